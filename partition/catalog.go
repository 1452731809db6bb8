package partition

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/klauspost/compress/s2"

	"rpkdb/internal/schema"
	"rpkdb/partition/column"
)

// The keys in Pebble. Numbers are big-endian.
//
//	'b' block id: 8                  a block, never overwritten
//	'c'                              the catalog, as JSON
//	'd' table id: 4, column: 4       a dictionary, as a block of text
//	'l' table id: 4, number: 8       a Record; or 'z' and the record compressed with S2
//	'r' day: 4, request id           a receipt
//	's' table id: 4, split id: 4     a split's manifest
//	'v'                              the version's number: 8
//	'w'                              the signature of a cluster's last entry: 8
var (
	catalogKey = []byte{'c'}
	numberKey  = []byte{'v'}
)

// BlockKey returns the key under which a block is stored.
func BlockKey(id uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'b'}, id) }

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
	Tables    []tableRecord
	Views     map[string]*schema.View
	Objects   map[string]schema.Object `json:",omitempty"`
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

func (w *saver) deleteRange(start, end []byte) {
	if w.err == nil {
		w.err = w.out.DeleteRange(start, end, nil)
	}
}

// save writes what turns the stored version old into v.
func (s *Store) save(w *saver, old, v *Version) {
	w.set(numberKey, binary.BigEndian.AppendUint64(nil, v.Number))
	if old.catalog == v.catalog {
		for name, t := range v.tables {
			w.saveLog(old.tables[name], t)
		}
		return
	}
	before := map[uint32]*Table{}
	for _, t := range old.tables {
		before[t.Schema.ID] = t
	}
	s.mu.Lock()
	lastTable := s.lastTable
	s.mu.Unlock()
	record := catalogRecord{LastTable: lastTable, Views: v.catalog.views, Objects: v.Objects()}
	for _, name := range slices.Sorted(maps.Keys(v.tables)) {
		t := v.tables[name]
		was := before[t.Schema.ID]
		if delete(before, t.Schema.ID); was == nil {
			was = emptyTable(t.Schema)
		}
		w.saveSplits(was, t)
		w.saveLog(was, t)
		record.Tables = append(record.Tables, t.record())
	}
	for _, dropped := range before {
		w.saveSplits(dropped, emptyTable(dropped.Schema))
		w.saveLog(dropped, emptyTable(dropped.Schema))
	}
	text, err := json.Marshal(record)
	w.err = errors.Join(w.err, err)
	w.set(catalogKey, text)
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
	if !slices.Equal(old.dictionaries, t.dictionaries) {
		w.deleteRange(dictionaryKey(t.Schema.ID, 0), dictionaryKey(t.Schema.ID+1, 0))
		for c, dictionary := range t.dictionaries {
			if dictionary != nil {
				w.set(dictionaryKey(t.Schema.ID, c), dictionary.ResidentValue())
			}
		}
	}
	if slices.Equal(old.Splits, t.Splits) {
		return
	}
	if len(old.Splits) > 0 {
		w.deleteRange(splitKey(t.Schema.ID, 0), splitKey(t.Schema.ID+1, 0))
	}
	for _, s := range t.Splits {
		w.set(splitKey(t.Schema.ID, s.ID), appendManifest(nil, s))
	}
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
