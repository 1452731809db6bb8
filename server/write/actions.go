package write

import (
	"cmp"
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
)

// A removal is target rows that were deleted or given another key, and one foreign key that refers to them.
// Their lists still hold the rows that did, so no action searches for anything.
type removal struct {
	reference *schema.Table
	key       int
	action    schema.Action
	targets   []int64
	// successors are the rows that the targets became, or nil if they were deleted.
	successors []int64
}

func (r *removal) foreignKey() *schema.ForeignKey { return &r.reference.ForeignKeys[r.key] }

// noteRemoval queues the actions, RESTRICT among them, as PostgreSQL does: the oldest table's first, and
// one table's in the order of its keys. NO ACTION waits until they have all run.
func (s *Statement) noteRemoval(target *schema.Table, positions, successors []int64) {
	queued := len(s.removals)
	for _, referrer := range s.version.Referrers(target.Name) {
		r := removal{reference: s.version.Schema(referrer.Table), key: referrer.Key, targets: positions, successors: successors}
		switch {
		case s.txn == nil:
			r.action = schema.NoAction
		case successors == nil:
			r.action = r.foreignKey().OnDelete
		default:
			r.action = r.foreignKey().OnUpdate
		}
		if r.action == schema.NoAction {
			s.noAction = append(s.noAction, r)
		} else {
			s.removals = append(s.removals, r)
		}
	}
	slices.SortStableFunc(s.removals[queued:], func(a, b removal) int { return cmp.Compare(a.reference.ID, b.reference.ID) })
}

// runActions brings moved rows back before each action, so that it reaches them too.
func (s *Statement) runActions() error {
	for len(s.moves)+len(s.removals) > 0 {
		err := s.ctx.Err()
		switch {
		case err != nil:
		case len(s.moves) > 0:
			m := s.moves[0]
			s.moves = s.moves[1:]
			var successors []int64
			successors, err = s.insert(m.newRows)
			s.noteRemoval(m.def, m.from, successors)
		default:
			r := s.removals[0]
			s.removals = s.removals[1:]
			err = s.runAction(&r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Statement) runAction(r *removal) error {
	if r.action == schema.Restrict {
		return s.checkUnreferred(r)
	}
	return s.lists(r).NewReader().Each(r.targets, func(rows []int64, owners []int32) error { return s.act(r, rows, owners) })
}

func (s *Statement) lists(r *removal) *rpk.Lists {
	return rpk.Open(s.version, s.version.Table(r.reference.Name), r.key)
}

// act runs a removal's action on some rows. owners are indexes into its targets.
func (s *Statement) act(r *removal, positions []int64, owners []int32) error {
	rows, err := s.at(r.reference.Name, positions)
	if err != nil {
		return err
	}
	c := change{columns: r.foreignKey().Columns}
	switch {
	case r.action == schema.SetNull:
		for _, column := range c.columns {
			nulls := &types.Vector{Kind: r.reference.Columns[column].Type.Kind()}
			for range positions {
				nulls.Append(types.Value{Null: true})
			}
			c.values = append(c.values, nulls)
		}
	case r.successors == nil:
		return s.delete(rows)
	default:
		c.known = make([]*types.Vector, len(r.reference.ForeignKeys))
		c.known[r.key] = new(types.Vector)
		types.Take(c.known[r.key], &types.Vector{Ints: r.successors}, owners)
		target := s.version.Table(r.foreignKey().Target)
		if c.values, err = target.Keys(c.known[r.key].Ints); err != nil {
			return err
		}
		for i, column := range c.columns {
			if err := fit(c.values[i], target.Schema.Columns[target.Schema.PrimaryKey[i]].Type, r.reference.Columns[column]); err != nil {
				return err
			}
		}
	}
	return s.assign(rows, c)
}

// fit checks that a column, which may be narrower than its target's, holds some keys unchanged.
func fit(values *types.Vector, from types.Type, to schema.Column) error {
	for row := 0; row < values.Len() && from != to.Type; row++ {
		text := types.Format(from, values.Get(row))
		value, err := types.Parse(to.Type, text)
		if err == nil && types.Compare(values.Kind, value, values.Get(row)) != 0 {
			err = sqlerr.New(sqlerr.ForeignKeyViolation, "it cannot hold the new key %q as it is", text)
		}
		if err != nil {
			return fmt.Errorf("column %s: %w", to.Name, err)
		}
	}
	return nil
}

func (s *Statement) checkNoAction() error {
	for ; len(s.noAction) > 0; s.noAction = s.noAction[1:] {
		if err := s.checkUnreferred(&s.noAction[0]); err != nil {
			return err
		}
	}
	return nil
}

// checkUnreferred fails if a removed row is still referred to. Under NO ACTION, a new row with the same key takes over its references.
func (s *Statement) checkUnreferred(r *removal) error {
	referred, err := s.lists(r).Referred(r.targets)
	if err != nil || len(referred) == 0 {
		return err
	}
	replacements, err := s.replacements(r, referred)
	if err != nil {
		return err
	}
	v, err := rpk.MoveLists(s.ctx, s.version, r.reference, r.key, referred, replacements)
	if err == nil {
		s.version = v
	}
	return err
}

func (s *Statement) replacements(r *removal, removed []int64) ([]int64, error) {
	target, found := s.version.Table(r.foreignKey().Target), make([]int64, len(removed))
	key, err := target.Keys(removed)
	if err == nil {
		err = target.Find(keys.Encode(key), found)
	}
	if row := slices.Index(found, partition.NotFound); err == nil && (row >= 0 || r.action == schema.Restrict) {
		err = sqlerr.New(sqlerr.ForeignKeyViolation, "row %s of %s is still referred to from %s, through %q",
			rpk.Describe(target.Schema, target.Schema.PrimaryKey, key, max(row, 0)), target.Schema.Name, r.reference.Name, r.foreignKey().Name)
	}
	return found, err
}
