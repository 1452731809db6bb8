package partition

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/klauspost/compress/s2"

	"rpkdb/partition/column"
	"rpkdb/partition/schema"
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
var (
	catalogKey = []byte{'c'}
	numberKey  = []byte{'v'}
)

func blockKey(id uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'b'}, id) }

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

// A keyWriter is a batch or a backup.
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
		w.err = w.out.Set(key, seal(key, value), nil)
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

// A keyReader is the store or a backup. It has checked the values that it passes on.
type keyReader interface {
	get(key []byte, use func(value []byte) error) error
	scan(start, end []byte, use func(key, value []byte) error) error
}

// restore reads a stored version: the catalog, the manifests and the logs, but no block of rows.
func (s *Store) restore(in keyReader, blocks blockMaker) (*Version, error) {
	v := &Version{tables: map[string]*Table{}, cache: s.cache}
	var record catalogRecord
	err := in.get(numberKey, func(value []byte) error {
		v.Number = binary.BigEndian.Uint64(value)
		return in.get(catalogKey, func(text []byte) error { return json.Unmarshal(text, &record) })
	})
	if err != nil && (v.Number > 0 || !errors.Is(err, pebble.ErrNotFound)) {
		return nil, s.damaged("the catalog", err)
	}
	s.mu.Lock()
	s.lastTable = max(s.lastTable, record.LastTable)
	s.mu.Unlock()
	layouts := map[uint32]*Layout{}
	for _, stored := range record.Tables {
		t := emptyTable(stored.Schema)
		t.nextSplit = stored.NextSplit
		for c, meta := range stored.Dictionaries {
			err := in.get(dictionaryKey(t.Schema.ID, c), func(value []byte) error {
				t.dictionaries[c] = s.cache.Resident(meta, value)
				return nil
			})
			if err != nil {
				return nil, s.damaged(fmt.Sprintf("a dictionary of %q", t.Schema.Name), err)
			}
		}
		for _, split := range stored.Splits {
			t.Splits = append(t.Splits, &Split{ID: split.ID, Rows: split.Rows})
		}
		t.Layout = newLayout(t.Splits)
		v.tables[t.Schema.Name], layouts[t.Schema.ID] = t, t.Layout
	}
	for name, t := range v.tables {
		for _, split := range t.Splits {
			err := in.get(splitKey(t.Schema.ID, split.ID), func(manifest []byte) error {
				r := manifestReader{rest: manifest, make: blocks}
				return r.read(split, t.Schema, v, layouts)
			})
			if err != nil {
				return nil, s.damaged(fmt.Sprintf("a split of %q", name), err)
			}
		}
		t.assemble()
		if err := v.restoreLog(in, t); err != nil {
			return nil, s.damaged(fmt.Sprintf("the changes to %q", name), err)
		}
	}
	views := map[string]*schema.View{}
	maps.Copy(views, record.Views)
	v.makeCatalog(views)
	v.catalog.objects = record.Objects
	return v, nil
}

func (v *Version) restoreLog(in keyReader, t *Table) error {
	a, next := v.startApplying(t), uint64(0)
	err := in.scan(logPrefix(t.Schema.ID), logPrefix(t.Schema.ID+1), func(key, value []byte) error {
		if binary.BigEndian.Uint64(key[5:]) != next {
			return fmt.Errorf("record %d is missing", next)
		}
		next++
		return a.applyStored(value)
	})
	if err == nil && next > 0 {
		v.tables[t.Schema.Name] = a.finish()
	}
	return err
}

func (a *application) applyStored(value []byte) (err error) {
	if value[0] == compressedRecord {
		if value, err = s2.Decode(nil, value[1:]); err != nil {
			return err
		}
	}
	return a.apply(Change(value))
}
