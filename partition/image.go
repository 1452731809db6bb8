package partition

import (
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/column"
)

// An Image is a version without its blocks, in the form in which it is stored: the values of
// the catalog, manifests, dictionaries and logs, by key and without their checksums.
// An image and its blocks are all that a backup or an export holds.
type Image map[string][]byte

func (m Image) get(key []byte, use func([]byte) error) error {
	if value, ok := m[string(key)]; ok {
		return use(value)
	}
	return pebble.ErrNotFound
}

func (m Image) scan(start, end []byte, use func(key, value []byte) error) error {
	outside := func(key string) bool { return key < string(start) || key >= string(end) }
	for _, key := range slices.Sorted(slices.Values(slices.DeleteFunc(slices.Collect(maps.Keys(m)), outside))) {
		if err := use([]byte(key), m[key]); err != nil {
			return err
		}
	}
	return nil
}

// A PairWriter takes the keys of an image and their sealed values, one pair at a time.
type PairWriter func(key, sealed []byte) error

// Set implements keyWriter.
func (put PairWriter) Set(key, sealed []byte, _ *pebble.WriteOptions) error { return put(key, sealed) }

// Delete implements keyWriter. An image starts empty, so there is nothing to delete.
func (PairWriter) Delete([]byte, *pebble.WriteOptions) error { return nil }

// DeleteRange implements keyWriter.
func (PairWriter) DeleteRange(_, _ []byte, _ *pebble.WriteOptions) error { return nil }

// WriteImage writes the image of one of the store's versions.
func (s *Store) WriteImage(v *Version, put PairWriter) error {
	w := &saver{out: put}
	s.save(w, &Version{}, v)
	return w.err
}

// WriteSplitImage writes just what describes one split: the table's definition, its dictionaries and the split's manifest.
func (t *Table) WriteSplitImage(split *Split, put PairWriter) error {
	alone := *t
	alone.Splits = []*Split{split}
	w := &saver{out: put}
	w.setJSON(tableKey(t.Schema.ID), alone.record())
	w.saveSplits(emptyTable(t.Schema), &alone)
	return w.err
}

// AppendBlock appends a block's stored value to dst. In a cluster it may fetch it from another node.
func (s *Store) AppendBlock(dst []byte, id uint64) ([]byte, error) {
	err := s.readBlock(id, 0, func(value []byte) error {
		dst = append(dst, value...)
		return nil
	})
	return dst, err
}

// AddBlock stores a value that AppendBlock gave, and returns the block's id in this store.
func (d *Draft) AddBlock(value []byte) (id uint64, err error) { return d.stage.put(value) }

// SetImage makes the draft the version in an image. ids maps the image's block ids to those
// that AddBlock gave. If one is missing, it reports false and leaves the draft as it was.
func (d *Draft) SetImage(image Image, ids map[uint64]uint64) (complete bool, err error) {
	if err := d.stage.flush(); err != nil {
		return false, err
	}
	complete = true
	v, err := d.store.restore(image, func(metas []column.Meta, target column.Translator) []*column.Ref {
		for i := range metas {
			// A constant or a sequence has no stored block, and the id 0.
			for m := &metas[i]; m != nil && m.ID != 0; m = m.Base {
				id, found := ids[m.ID]
				m.ID, complete = id, complete && found
			}
		}
		return d.store.cache.Refs(metas, target)
	}, nil)
	if err != nil || !complete {
		return false, err
	}
	d.version = v.WithHolders(func(*Split) Nodes { return 0 })
	return true, nil
}

// A Detached is a version that was read from an image, and belongs to no database directory.
type Detached struct {
	Version *Version
	// store has no Pebble. It holds the cache, and the last table id that was given out.
	store *Store
}

// Open returns the image's version, whose blocks come through cache. Errors call the image by name.
func (m Image) Open(name string, cache *column.Cache) (Detached, error) {
	store := &Store{dir: name, cache: cache}
	v, err := store.restore(m, cache.Refs, nil)
	return Detached{v, store}, err
}

// WriteImage writes the version's image again, without the objects that omit picks.
func (d Detached) WriteImage(omit func(schema.Object) bool, put PairWriter) error {
	omitted := map[string]schema.Object{}
	for key, object := range d.Version.Objects() {
		if omit(object) {
			omitted[key] = schema.Object{}
		}
	}
	draft := Draft{version: d.Version}
	draft.SetObjects(omitted)
	return d.store.WriteImage(draft.version, put)
}

// ServeReadOnly makes a detached version that of an empty store. Every write then fails with refusal.
func (s *Store) ServeReadOnly(v *Version, refusal *sqlerr.Error) {
	s.failure.Store(refusal)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.head.Store(v)
	s.current.Store(v)
}
