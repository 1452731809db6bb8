package rpk

import (
	"bytes"
	"context"
	"io"
	"sort"
	"strings"

	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

const (
	shownAtOnce     = 1024 // entries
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
	for block := range target.Layout.Blocks() {
		for row := range target.Layout.BlockRows(block) {
			if err := s.showRow(ctx, firstPosition(block)+int64(row)); err != nil {
				return err
			}
		}
	}
	return s.flush()
}

type shower struct {
	w      io.Writer
	target *partition.Table
	lists  []shownLists

	out       []byte
	key       keyVectors
	positions []int64
}

type shownLists struct {
	*Lists
	reference *partition.Table
	label     string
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
		lists, err := Open(v, key.reference, key.index)
		if err != nil {
			return err
		}
		label := key.reference.Schema.Name
		if keysOf[key.reference] > 1 {
			label = key.String()
		}
		s.lists = append(s.lists, shownLists{lists, key.reference, label})
	}
	return nil
}

// String names the key by its table and columns.
func (k foreignKey) String() string {
	return k.reference.Schema.Name + "(" + strings.Join(k.reference.Schema.Names(k.columns()), ", ") + ")"
}

func (s *shower) showRow(ctx context.Context, position int64) error {
	row, first, length := []int64{position}, []int64{0}, []int64{0}
	if err := s.showKeys(ctx, s.target, row); err != nil {
		return err
	}
	for _, lists := range s.lists {
		s.out = append(append(append(s.out, " | "...), lists.label...), ": ["...)
		if err := lists.Firsts(first, row); err != nil {
			return err
		}
		if err := lists.Lengths(length, row); err != nil {
			return err
		}
		for done := int64(0); done < length[0]; done += shownAtOnce {
			if done > 0 {
				s.out = append(s.out, ", "...)
			}
			s.positions = consecutive(types.Sized(s.positions, int(min(length[0]-done, shownAtOnce))), first[0]+done)
			if err := lists.Resolve(s.positions); err != nil {
				return err
			}
			if err := s.showKeys(ctx, lists.reference, s.positions); err != nil {
				return err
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
		if s.out = appendKey(s.out, t.Schema, t.Schema.PrimaryKey, s.key, i); len(s.out) >= showBufferBytes {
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
	var key, probed keyVectors
	for i, c := range def.PrimaryKey {
		value, err := types.Parse(def.Columns[c].Type, texts[i])
		if err != nil {
			return 0, sqlerr.New(sqlerr.CodeOf(err), "column %s: %v", def.Columns[c].Name, err)
		}
		key = append(key, &types.Vector{Kind: def.Columns[c].Type.Kind()})
		key[i].Append(value)
	}
	wanted, found := keys.AppendRow(nil, key, 0), false
	if split := sort.Search(len(t.Splits), func(i int) bool { return bytes.Compare(t.Splits[i].FirstKey, wanted) > 0 }) - 1; split >= 0 {
		first := t.Layout.First(t.Splits[split])
		var slot int
		slot, found = sort.Find(t.Splits[split].Rows, func(slot int) int {
			if err == nil {
				err = probed.gather(t, def.PrimaryKey, []int64{first + int64(slot)})
			}
			if err != nil {
				return 0
			}
			return bytes.Compare(wanted, keys.AppendRow(nil, probed, 0))
		})
		position = first + int64(slot)
	}
	if err == nil && !found {
		err = sqlerr.New(sqlerr.NoDataFound, "%s has no row with %s", def.Name, Describe(def, def.PrimaryKey, key, 0))
	}
	return position, err
}
