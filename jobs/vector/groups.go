package vector

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// maxPresized bounds the room made for groups on the strength of an estimate.
const maxPresized = 1 << 17

// ErrTooManyGroups is the error past MaxGroups.
var ErrTooManyGroups = sqlerr.New(sqlerr.ProgramLimitExceeded, "the query has more than %d groups", MaxGroups)

// MaxGroups is the most that one reducer may have.
const MaxGroups = 1<<groupBits - 1

// Groups are keys and their aggregates: one worker's part, or the whole result.
type Groups struct {
	Table      *GroupTable
	Aggregates []Accumulator
	// Store is nil for groups that are not counted against the grant.
	Store *Store
	// besides is the size of the groups that RollUp holds besides these.
	besides int64
}

// NewGroups returns a reducer's groups before any row.
func NewGroups(a *Arena, spec *program.Reduce, method program.Method) *Groups {
	return NewGroupsOf(a, spec, method, NewAccumulator)
}

// NewGroupsOf is NewGroups with other accumulators.
func NewGroupsOf(a *Arena, spec *program.Reduce, method program.Method, newState func(*Arena, program.Aggregate, GroupShape) Accumulator) *Groups {
	expected := int(min(spec.Groups, maxPresized))
	g := &Groups{Table: NewGroupTable(a, method, spec.Keys, expected)}
	shape := GroupShape{expected: expected, single: method == program.Single, maybeEmpty: method == program.Single || len(spec.Totals) > 0}
	g.Aggregates = newAccumulators(a, spec, shape, newState)
	for _, state := range g.Aggregates {
		state.Grow(g.Count())
	}
	return g
}

func newAccumulators(a *Arena, spec *program.Reduce, shape GroupShape, newState func(*Arena, program.Aggregate, GroupShape) Accumulator) []Accumulator {
	states := make([]Accumulator, len(spec.Aggregates))
	for i, aggregate := range spec.Aggregates {
		states[i] = newState(a, aggregate, shape)
		if p, ok := states[i].(*percentile); ok {
			if leader := states[leaderOf(spec.Aggregates, i)].(*percentile); leader != p {
				p.follows, leader.followers = true, append(leader.followers, p)
			}
		}
	}
	return states
}

// Count implements Relation.
func (g *Groups) Count() int { return g.Table.Groups }

// Bytes is the size of the keys and the states.
func (g *Groups) Bytes() int64 {
	n := g.Table.Bytes() + g.besides
	for _, state := range g.Aggregates {
		n += state.bytes()
	}
	return n
}

// Account fails with ErrOverBudget if the groups have outgrown the grant.
func (g *Groups) Account() error {
	if g.Store == nil {
		return nil
	}
	return g.Store.Hold(g.Bytes())
}

// Read fills out with a key or an aggregate of the given groups.
func (g *Groups) Read(out *types.Vector, column int, which []int64) error {
	if column < len(g.Table.keys) {
		types.Take(out, &g.Table.keys[column], which)
		return nil
	}
	return g.Aggregates[column-len(g.Table.keys)].result(out, which)
}

// Seal ends the input of the aggregates.
func (g *Groups) Seal(threads int, check func() error) error {
	for _, state := range g.Aggregates {
		if s, ok := state.(sealer); ok {
			if err := s.seal(g.Count(), threads, check); err != nil {
				return err
			}
		}
	}
	return nil
}
