package partition

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"reflect"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/klauspost/compress/s2"

	"rpkdb/internal/schema"
	"rpkdb/partition/column"
)

// The keys in Pebble. Numbers are big-endian.
//
//	'b' block id: 8                  a block, never overwritten; empty for one that is paged
//	'b' block id: 8, piece: 1        a paged block's directory, or one of its pages
//	'c'                              a catalogRecord, as JSON; written with every change to the catalog
//	'd' table id: 4, column: 4       a dictionary, as a block of text
//	'l' table id: 4, number: 8       a Record; or 'z' and the record compressed with S2
//	'o' key                          a user, schema, sequence or the like, as JSON
//	'q' name                         a view, as JSON
//	'r' day: 4, request id           a receipt
//	's' table id: 4, split id: 4     a split's manifest
//	't' table id: 4                  a tableRecord, as JSON
//	'v'                              the version's number: 8
//	'w'                              the signature of a cluster's last entry: 8
var (
	catalogKey = []byte{'c'}
	numberKey  = []byte{'v'}
)

// BlockKey returns the key under which a block is stored.
func BlockKey(id uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'b'}, id) }

func pieceKey(id uint64, piece int) []byte { return append(BlockKey(id), byte(piece)) }

// BlockID undoes BlockKey. It reports false for a key of another kind.
func BlockID(key []byte) (id uint64, isBlock bool) {
	if len(key) != 9 || key[0] != 'b' {
		return 0, false
	}
	return binary.BigEndian.Uint64(key[1:]), true
}

func dictionaryKey(table uint32, c int) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{'d'}, table), uint32(c))
}

const (
	objectPrefix = "o"
	viewPrefix   = "q"
	tablePrefix  = "t"
)

func tableKey(table uint32) []byte { return binary.BigEndian.AppendUint32([]byte(tablePrefix), table) }

func logPrefix(table uint32) []byte { return binary.BigEndian.AppendUint32([]byte{'l'}, table) }

func splitKey(table, split uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{'s'}, table), split)
}

const (
	compressedRecord = 'z'
	compressedFrom   = 512 // bytes
)

type catalogRecord struct {
	LastTable uint32
	// Format 1 has the rest here, and not under keys of their own.
	Tables  []tableRecord            `json:",omitempty"`
	Views   map[string]*schema.View  `json:",omitempty"`
	Objects map[string]schema.Object `json:",omitempty"`
}

type tableRecord struct {
	Schema       *schema.Table
	NextSplit    uint32
	Splits       []splitRecord
	Dictionaries map[int]column.Meta
}

type splitRecord struct {
	ID   uint32
	Rows int
}

// A keyWriter is a Pebble batch, a PairWriter or a digest.
type keyWriter interface {
	Set(key, value []byte, _ *pebble.WriteOptions) error
	Delete(key []byte, _ *pebble.WriteOptions) error
	DeleteRange(start, end []byte, _ *pebble.WriteOptions) error
}

// A saver writes sealed values, and keeps its first error.
type saver struct {
	out keyWriter
	err error
}

func (w *saver) set(key, value []byte) {
	if w.err == nil {
		w.err = w.out.Set(key, Seal(key, value), nil)
	}
}

func (w *saver) setJSON(key []byte, value any) {
	text, err := json.Marshal(value)
	w.err = errors.Join(w.err, err)
	w.set(key, text)
}

func (w *saver) delete(key []byte) {
	if w.err == nil {
		w.err = w.out.Delete(key, nil)
	}
}

func (w *saver) deleteRange(start, end []byte) {
	if w.err == nil {
		w.err = w.out.DeleteRange(start, end, nil)
	}
}

// save writes what turns the stored version old into v.
func (s *Store) save(w *saver, old, v *Version) {
	w.set(numberKey, binary.BigEndian.AppendUint64(nil, v.Number))
	if old.catalog == v.catalog {
		for _, t := range v.ChangedTables() {
			w.saveLog(old.Table(t.Schema.Name), t)
		}
		return
	}
	s.mu.Lock()
	record := catalogRecord{LastTable: s.lastTable}
	s.mu.Unlock()
	w.setJSON(catalogKey, record)
	stored := cmp.Or(old.catalog, new(catalog))
	saveEach(w, viewPrefix, stored.views, v.catalog.views, old.inOneRecord)
	saveEach(w, objectPrefix, stored.objects, v.catalog.objects, old.inOneRecord)
	gone, tables := differing(old.Tables(), v.Tables(), old.inOneRecord)
	for _, t := range tables {
		was := gone[t.Schema.ID]
		if was == nil || old.inOneRecord || !reflect.DeepEqual(was.record(), t.record()) {
			w.setJSON(tableKey(t.Schema.ID), t.record())
		}
		if delete(gone, t.Schema.ID); was == nil {
			was = emptyTable(t.Schema)
		}
		w.saveSplits(was, t)
		w.saveLog(was, t)
	}
	for id, dropped := range gone {
		w.delete(tableKey(id))
		w.saveSplits(dropped, emptyTable(dropped.Schema))
		w.saveLog(dropped, emptyTable(dropped.Schema))
	}
}

// differing returns the tables that only one of two sorted lists has, or all of them: the older by id.
func differing(old, now []*Table, all bool) (gone map[uint32]*Table, come []*Table) {
	gone = map[uint32]*Table{}
	for len(old)+len(now) > 0 {
		switch {
		case len(old) > 0 && len(now) > 0 && old[0] == now[0] && !all:
			old, now = old[1:], now[1:]
		case len(now) == 0 || len(old) > 0 && old[0].Schema.Name <= now[0].Schema.Name:
			gone[old[0].Schema.ID], old = old[0], old[1:]
		default:
			come, now = append(come, now[0]), now[1:]
		}
	}
	return gone, come
}

// saveEach stores the values that differ between two maps, or all, each under its own key.
func saveEach[V comparable](w *saver, prefix string, old, now map[string]V, all bool) {
	if !all && reflect.ValueOf(old).UnsafePointer() == reflect.ValueOf(now).UnsafePointer() {
		return
	}
	var keys []string
	for key, value := range now {
		if all || old[key] != value {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		w.setJSON([]byte(prefix+key), now[key])
	}
	for key := range old {
		if _, stays := now[key]; !stays {
			w.delete([]byte(prefix + key))
		}
	}
}

func (t *Table) record() tableRecord {
	record := tableRecord{Schema: t.Schema, NextSplit: t.nextSplit, Dictionaries: map[int]column.Meta{}}
	for c, dictionary := range t.dictionaries {
		if dictionary != nil {
			record.Dictionaries[c] = dictionary.Meta
		}
	}
	for _, s := range t.Splits {
		record.Splits = append(record.Splits, splitRecord{s.ID, s.Rows})
	}
	return record
}

func (w *saver) saveSplits(old, t *Table) {
	id := t.Schema.ID
	for c := range max(len(old.dictionaries), len(t.dictionaries)) {
		switch now := elementOf(t.dictionaries, c); now {
		case elementOf(old.dictionaries, c):
		case nil:
			w.delete(dictionaryKey(id, c))
		default:
			w.set(dictionaryKey(id, c), now.ResidentValue())
		}
	}
	stored := map[uint32]*Split{}
	for _, s := range old.Splits {
		stored[s.ID] = s
	}
	for _, s := range t.Splits {
		if was := stored[s.ID]; was == nil || was != s && !sameManifest(was, s) {
			w.set(splitKey(id, s.ID), appendManifest(nil, s))
		}
		delete(stored, s.ID)
	}
	for split := range stored {
		w.delete(splitKey(id, split))
	}
}

// elementOf returns nil for an index past the end.
func elementOf[T any](all []*T, i int) *T {
	if i >= len(all) {
		return nil
	}
	return all[i]
}

// saveLog adds the records that follow the stored ones, or replaces those if t's log does not start with them.
func (w *saver) saveLog(old, t *Table) {
	var records []*Record
	stored, record := old.LastRecord(), t.LastRecord()
	for ; record != nil && record != stored; record = record.previous {
		records = append(records, record)
	}
	if record != stored {
		w.deleteRange(logPrefix(t.Schema.ID), logPrefix(t.Schema.ID+1))
	}
	for _, record := range slices.Backward(records) {
		value := []byte(record.Change)
		if len(value) >= compressedFrom {
			value = append([]byte{compressedRecord}, s2.Encode(nil, value)...)
		}
		w.set(binary.BigEndian.AppendUint64(logPrefix(t.Schema.ID), record.number), value)
	}
}
