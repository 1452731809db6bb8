package partition

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/klauspost/compress/s2"

	"rpkdb/internal/schema"
)

// A keyReader is the store or an Image. It has checked the values that it passes on.
type keyReader interface {
	get(key []byte, use func(value []byte) error) error
	scan(start, end []byte, use func(key, value []byte) error) error
}

// restore reads a stored version: the catalog, the manifests and the logs, but no block of rows.
// kept holds, by id, tables of an older version of which nothing stored has changed. It may be nil.
func (s *Store) restore(in keyReader, blocks blockMaker, kept map[uint32]*Table) (*Version, error) {
	v := &Version{catalog: &catalog{families: new(families)}, cache: s.cache}
	var record catalogRecord
	err := in.get(numberKey, func(value []byte) error {
		v.Number = binary.BigEndian.Uint64(value)
		return in.get(catalogKey, func(text []byte) error { return json.Unmarshal(text, &record) })
	})
	if v.inOneRecord = len(record.Tables)+len(record.Views)+len(record.Objects) > 0; err == nil && !v.inOneRecord {
		err = record.readParts(in, kept)
	}
	if err != nil && (v.Number > 0 || !errors.Is(err, pebble.ErrNotFound)) {
		return nil, s.damaged("the catalog", err)
	}
	s.mu.Lock()
	s.lastTable = max(s.lastTable, record.LastTable)
	s.mu.Unlock()
	layouts := map[uint32]*Layout{}
	for _, stored := range record.Tables {
		if t := kept[stored.Schema.ID]; t != nil {
			layouts[t.Schema.ID] = t.Layout
			v.define(t)
			continue
		}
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
		layouts[t.Schema.ID] = t.Layout
		v.define(t)
	}
	for _, t := range v.Tables() {
		name := t.Schema.Name
		if kept[t.Schema.ID] == t {
			continue
		}
		for _, split := range t.Splits {
			err := in.get(splitKey(t.Schema.ID, split.ID), func(manifest []byte) error {
				r := manifestReader{rest: manifest, make: blocks}
				return r.read(split, t.Schema, v, layouts)
			})
			if err != nil {
				return nil, s.damaged(fmt.Sprintf("a split of %q", name), err)
			}
		}
		t.assemble(s.cache)
		if err := v.restoreLog(in, t); err != nil {
			return nil, s.damaged(fmt.Sprintf("the changes to %q", name), err)
		}
	}
	v.catalog.views = record.Views
	v.catalog.changeObjects(record.Objects)
	return v, nil
}

func (r *catalogRecord) readParts(in keyReader, kept map[uint32]*Table) error {
	r.Views, r.Objects = map[string]*schema.View{}, map[string]schema.Object{}
	return errors.Join(
		in.scan([]byte(tablePrefix), []byte{tablePrefix[0] + 1}, func(key, text []byte) error {
			if t := kept[binary.BigEndian.Uint32(key[1:])]; t != nil {
				r.Tables = append(r.Tables, tableRecord{Schema: t.Schema})
				return nil
			}
			r.Tables = append(r.Tables, tableRecord{})
			return json.Unmarshal(text, &r.Tables[len(r.Tables)-1])
		}),
		readEach(in, viewPrefix, func(name string, view *schema.View) { r.Views[name] = view }),
		readEach(in, objectPrefix, func(key string, object schema.Object) { r.Objects[key] = object }))
}

// readEach decodes the values whose keys start with a prefix of one byte.
func readEach[V any](in keyReader, prefix string, use func(key string, value V)) error {
	return in.scan([]byte(prefix), []byte{prefix[0] + 1}, func(key, text []byte) error {
		var value V
		err := json.Unmarshal(text, &value)
		use(string(key[1:]), value)
		return err
	})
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
		v.set(a.finish())
	}
	return err
}

func (a *applier) applyStored(value []byte) (err error) {
	if value[0] == compressedRecord {
		if value, err = s2.Decode(nil, value[1:]); err != nil {
			return err
		}
	}
	return a.apply(Change(value))
}
