package write

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/constraint"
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
	// keepsKey is true if the successors differ only in other columns than the key refers to, and so take over the lists.
	keepsKey bool
}

func (r *removal) foreignKey() *schema.ForeignKey { return &r.reference.ForeignKeys[r.key] }

// noteRemoval queues the actions, RESTRICT among them, as PostgreSQL does: the oldest table's first, and
// one table's in the order of its keys. NO ACTION waits until they have all run.
func (s *Statement) noteRemoval(target *schema.Table, positions, successors []int64) error {
	queued := len(s.removals)
	for _, referrer := range s.version.Referrers(target.Name) {
		r := removal{reference: s.version.Schema(referrer.Table), key: referrer.Key, targets: positions, successors: successors}
		if successors != nil && s.txn != nil {
			if err := s.queueKeptKeys(&r); err != nil {
				return err
			}
		}
		// Only the targets that are referred to need an action. But once keys change, a list that is empty now may yet gain rows.
		if !s.changesKeys {
			var err error
			if r.targets, err = s.lists(&r).Referred(r.targets); err != nil {
				return err
			}
		}
		switch {
		case len(r.targets) == 0:
			continue
		case s.txn == nil || r.foreignKey().Validity == schema.NotEnforced:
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
	return nil
}

// queueKeptKeys takes out of a removal the rows that have moved for the sake of another key.
func (s *Statement) queueKeptKeys(r *removal) error {
	target := s.version.Table(r.foreignKey().Target)
	referred := r.foreignKey().Referred(target.Schema)
	after, err := target.Read(referred, r.successors)
	if err != nil {
		return err
	}
	same, changed, err := splitByChange(target, referred, r.targets, after)
	if len(same) > 0 {
		s.removals = append(s.removals, removal{reference: r.reference, key: r.key, targets: take(r.targets, same), successors: take(r.successors, same), keepsKey: true})
	}
	r.targets, r.successors = take(r.targets, changed), take(r.successors, changed)
	return err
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
			if successors, err = s.insert(m.newRows); err == nil {
				err = s.noteRemoval(m.def, m.from, successors)
			}
		default:
			r := s.removals[0]
			s.removals = s.removals[1:]
			if err = s.runAction(&r); errors.Is(err, errPaused) {
				s.removals, err = slices.Insert(s.removals, 0, r), nil
			}
			if err == nil {
				err = s.spillIfLarge()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Statement) runAction(r *removal) error {
	switch {
	case r.keepsKey:
		return s.moveLists(r, r.targets, r.successors)
	case r.action == schema.Restrict:
		return s.checkUnreferred(r)
	case r.action == schema.SetDefault: // the default may be the very key that has gone
		s.noAction = append(s.noAction, removal{reference: r.reference, key: r.key, targets: r.targets})
	}
	return s.lists(r).NewReader().Each(r.targets, func(rows []int64, owners []int32) error {
		err := s.act(r, rows, owners)
		if err == nil && s.isLarge() && r.action != schema.SetDefault {
			return errPaused
		}
		return err
	})
}

// errPaused stops an action so that its writes can be stored. It then starts again, and meets no row twice, since those that it has met have left their lists.
var errPaused = errors.New("the action is paused")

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
	case r.action == schema.SetDefault:
		for _, column := range c.columns {
			defaults := new(types.Vector)
			defaults.Reset(r.reference.Columns[column].Type.Kind(), len(positions))
			if err := constraint.FillDefault(defaults, r.reference, column, constraint.Writer(s.ctx)); err != nil {
				return err
			}
			c.values = append(c.values, defaults)
		}
	case r.successors == nil:
		return s.delete(rows)
	default:
		c.known = make([]*types.Vector, len(r.reference.ForeignKeys))
		c.known[r.key] = new(types.Vector)
		types.Take(c.known[r.key], &types.Vector{Ints: r.successors}, owners)
		target := s.version.Table(r.foreignKey().Target)
		referred := r.foreignKey().Referred(target.Schema)
		if c.values, err = target.Read(referred, c.known[r.key].Ints); err != nil {
			return err
		}
		for i, column := range c.columns {
			if c.values[i], err = fit(c.values[i], target.Schema.Columns[referred[i]].Type, r.reference.Columns[column]); err != nil {
				return err
			}
		}
	}
	return s.assign(rows, c)
}

// fit returns some keys as a column holds them. It fails if the column, which may be narrower than its target's, would change one.
func fit(values *types.Vector, from types.Type, to schema.Column) (*types.Vector, error) {
	if from == to.Type || from.IsText() && to.Type.ID == types.Citext {
		return values, nil
	}
	fitted := &types.Vector{Kind: to.Type.Kind()}
	for row := range values.Len() {
		value, err := fitValue(values.Get(row), from, to.Type)
		if err != nil {
			return nil, fmt.Errorf("column %s: %w", to.Name, err)
		}
		fitted.Append(value)
	}
	return fitted, nil
}

func fitValue(key types.Value, from, to types.Type) (types.Value, error) {
	if key.Null {
		return key, nil
	}
	value, err := schema.Reparse(from, to, key)
	back := types.Value{Null: true}
	if err == nil {
		back = schema.ConvertKey(to, from, value)
	} else if sqlerr.CodeOf(err) != sqlerr.InvalidTextRepresentation {
		return value, err
	}
	if back.Null || types.Compare(from.Kind(), back, key) != 0 {
		return value, sqlerr.New(sqlerr.ForeignKeyViolation, "it cannot hold the new key %q as it is", types.Format(from, key))
	}
	return value, nil
}

func (s *Statement) checkNoAction() error {
	for ; len(s.noAction) > 0; s.noAction = s.noAction[1:] {
		if err := s.checkUnreferred(&s.noAction[0]); err != nil {
			return err
		}
	}
	return nil
}

// checkUnreferred fails if a removed row is still referred to. Under NO ACTION, a new row with the same key takes
// over its references, and with none they become orphans if the key is deferred or not enforced.
func (s *Statement) checkUnreferred(r *removal) error {
	referred, err := s.lists(r).Referred(r.targets)
	if err != nil || len(referred) == 0 {
		return err
	}
	foreign, replacements := *r.foreignKey(), make([]int64, len(referred))
	target := s.version.Table(foreign.Target)
	key, err := target.Read(foreign.Sought(target.Schema), referred)
	if err == nil {
		err = s.version.FindTargets(foreign, key, replacements)
	}
	switch lost := slices.Index(replacements, partition.NotFound); {
	case err != nil:
		return err
	case r.action == schema.NoAction && (lost < 0 || foreign.Validity == schema.NotEnforced):
	case r.action == schema.NoAction && s.deferrer.defers(foreign):
		s.deferrer.postpone(suspects{table: r.reference.Name, key: r.key, prefixes: keys.Encode(key)})
	default:
		return sqlerr.New(sqlerr.ForeignKeyViolation, "row %s of %s is still referred to from %s, through %q",
			rpk.Describe(target.Schema, foreign.Referred(target.Schema), key, max(lost, 0)), target.Schema.Name, r.reference.Name, foreign.Name)
	}
	return s.moveLists(r, referred, replacements)
}

func (s *Statement) moveLists(r *removal, from, to []int64) error {
	v, err := rpk.MoveLists(s.ctx, s.version, r.reference, r.key, from, to)
	if err == nil {
		s.version = v
	}
	return err
}
