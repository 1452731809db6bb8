package rpk

import (
	"context"
	"io"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

const (
	shownAtOnce     = 1 << 16 // entries
	showBufferBytes = 32 << 10
)

// Show writes a table's RPK table with rows named by their primary keys, a line for each row:
//
//	7 | customer: [62, 71] | supplier: [33]
//
// key picks one row by the text of each primary-key column. If it is nil, all are shown.
func Show(ctx context.Context, w io.Writer, v *partition.Version, table string, key []string) error {
	target := v.Table(table)
	if target == nil {
		return sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", table)
	}
	s := &shower{w: w, target: target}
	if err := s.openLists(v); err != nil {
		return err
	}
	if key != nil {
		position, err := findRow(target, key)
		if err == nil {
			err = s.showRow(ctx, position)
		}
		if err != nil {
			return err
		}
		return s.flush()
	}
	err := target.Seek("", "", func(positions []int64) (bool, error) {
		for _, position := range positions {
			if err := s.showRow(ctx, position); err != nil {
				return false, err
			}
		}
		return true, nil
	})
	if err != nil {
		return err
	}
	return s.flush()
}

type shower struct {
	w      io.Writer
	target *partition.Table
	lists  []shownLists

	out []byte
	key keyVectors
}

type shownLists struct {
	*Lists
	label string
}

func (s *shower) openLists(v *partition.Version) error {
	all := keysTo(v, s.target.Schema.Name)
	if len(all) == 0 {
		return sqlerr.New(sqlerr.WrongObjectType, "%s has no RPK table, as no foreign key refers to it", s.target.Schema.Name)
	}
	keysOf := map[*partition.Table]int{}
	for _, key := range all {
		keysOf[key.reference]++
	}
	for _, key := range all {
		lists := Open(v, key.reference, key.index)
		label := key.reference.Schema.Name
		if keysOf[key.reference] > 1 {
			label = key.String()
		}
		s.lists = append(s.lists, shownLists{lists, label})
	}
	return nil
}

// String names the key by its table and columns.
func (k foreignKey) String() string {
	return k.reference.Schema.Name + "(" + strings.Join(k.reference.Schema.Names(k.columns()), ", ") + ")"
}

func (s *shower) showRow(ctx context.Context, position int64) error {
	if err := s.showKeys(ctx, s.target, []int64{position}); err != nil {
		return err
	}
	for _, lists := range s.lists {
		s.out = append(append(append(s.out, " | "...), lists.label...), ": ["...)
		for after := ""; ; {
			rows, last, err := lists.page(position, after, shownAtOnce)
			if len(rows) > 0 && after != "" {
				s.out = append(s.out, ", "...)
			}
			if err == nil {
				err = s.showKeys(ctx, lists.reference, rows)
			}
			if err != nil {
				return err
			}
			if after = last; len(rows) < shownAtOnce {
				break
			}
		}
		s.out = append(s.out, ']')
	}
	s.out = append(s.out, '\n')
	return nil
}

// showKeys prints the primary keys of some rows, with commas between them.
func (s *shower) showKeys(ctx context.Context, t *partition.Table, positions []int64) error {
	if err := s.key.gather(t, t.Schema.PrimaryKey, positions); err != nil {
		return err
	}
	for i := range positions {
		if i > 0 {
			s.out = append(s.out, ", "...)
		}
		if s.out = AppendKey(s.out, t.Schema, t.Schema.PrimaryKey, s.key, i); len(s.out) >= showBufferBytes {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (s *shower) flush() error {
	_, err := s.w.Write(s.out)
	s.out = s.out[:0]
	return err
}

// findRow returns the position of the row with a primary key, given as text.
func findRow(t *partition.Table, texts []string) (position int64, err error) {
	def := t.Schema
	if len(texts) != len(def.PrimaryKey) {
		return 0, sqlerr.New(sqlerr.InvalidParameterValue, "a key of %s needs one value for each of (%s), and this one has %d",
			def.Name, strings.Join(def.Names(def.PrimaryKey), ", "), len(texts))
	}
	var key keyVectors
	for i, c := range def.PrimaryKey {
		value, err := types.Parse(def.Columns[c].Type, texts[i])
		if err != nil {
			return 0, sqlerr.New(sqlerr.CodeOf(err), "column %s: %v", def.Columns[c].Name, err)
		}
		key = append(key, &types.Vector{Kind: def.Columns[c].Type.Kind()})
		key[i].Append(value)
	}
	found := []int64{0}
	if err = t.Find(keys.Encode(key), found); err == nil && found[0] == partition.NotFound {
		err = sqlerr.New(sqlerr.NoDataFound, "%s has no row with %s", def.Name, Describe(def, def.PrimaryKey, key, 0))
	}
	return found[0], err
}
