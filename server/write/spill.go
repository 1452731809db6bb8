package write

import (
	"errors"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader"
	"rpkdb/partition"
)

// isLarge tells whether the transaction's writes take too much memory.
func (s *Statement) isLarge() bool {
	return s.txn != nil && s.bytes >= max(s.db.transactionLimit(), s.spillsAt)
}

// spillIfLarge stores the transaction's writes as blocks once they take too much memory. Its tables then conflict as a whole.
func (s *Statement) spillIfLarge() error {
	if !s.isLarge() {
		return nil
	}
	if s.isAlone {
		if err := s.linkFound(); err != nil {
			return err
		}
	}
	if !s.canMoveRows() {
		return s.spillLater()
	}
	if err := s.keepRepeats(); err != nil {
		return err
	}
	if err := s.claimMidway(); err != nil {
		return err
	}
	var tables []string
	for _, o := range s.ops {
		tables = append(tables, o.Table)
	}
	tables = sortedSet(tables)
	var moves *partition.Relocation
	err := s.txn.reshape(tables, tables, func(draft *partition.Draft) (err error) {
		policy := loader.Policy{KeepsSlots: len(s.heldRows()) > 0}
		moves, err = loader.Vacuum(s.ctx, draft, draft.Version().Family(tables...), policy, s.db.loadOptions())
		return err
	})
	if errors.Is(err, partition.ErrMustSort) {
		return s.spillLater()
	} else if err != nil {
		return err
	}
	s.ops, s.bytes, s.spillsAt = nil, 0, 0
	for _, held := range s.heldRows() {
		moved, newPosition := make([]int64, len(*held.positions)), moves.Positions(held.table)
		for i, position := range *held.positions {
			moved[i] = newPosition(position)
		}
		*held.positions = moved
	}
	return nil
}

// leastHeldBytes is what a statement may hold however little memory there is.
const leastHeldBytes = 64 << 20

// spillLater lets the writes stay in memory for now, up to twice the working memory.
func (s *Statement) spillLater() error {
	most := max(2*s.db.options.MemoryBytes, leastHeldBytes)
	if s.spillsAt = min(s.bytes+s.bytes/2, most); s.bytes < most {
		return nil
	}
	return sqlerr.New(sqlerr.OutOfMemory, "the statement changes the keys of too many rows, or has too many whose targets are yet to come; "+
		"write them in smaller parts, or give the server more --memory")
}

// heldRows are rows that the statement must come back to, by their positions.
type heldRows struct {
	table     string
	positions *[]int64
}

func (s *Statement) heldRows() (held []heldRows) {
	for _, queue := range [][]removal{s.removals, s.noAction} {
		for i := range queue {
			r := &queue[i]
			if held = append(held, heldRows{r.foreignKey().Target, &r.targets}); r.successors != nil {
				held = append(held, heldRows{r.foreignKey().Target, &r.successors})
			}
		}
	}
	for i := range s.unlinked {
		held = append(held, heldRows{s.unlinked[i].def.Name, &s.unlinked[i].positions})
	}
	return held
}

// canMoveRows tells whether all the rows that the statement holds would be stored. One that was added and deleted again would not.
// A statement that cannot run again may have to make its writes again on a later version, where it would lose them all.
func (s *Statement) canMoveRows() bool {
	runsOnce := s.txn.running != nil && s.txn.running.Once
	return len(s.moves) == 0 && !slices.ContainsFunc(s.heldRows(), func(held heldRows) bool {
		t := s.version.Table(held.table)
		return runsOnce || slices.ContainsFunc(*held.positions, func(position int64) bool { return position >= t.Layout.End() && t.IsDeleted(position) })
	})
}

// actEarly runs the referential actions of a large delete before its end, unless they could reach the rows that it has yet to delete.
func (s *Statement) actEarly(table string) error {
	if !s.isAlone || !s.isLarge() {
		return nil
	}
	reached := map[string]bool{}
	for pending := []string{table}; len(pending) > 0; pending = pending[1:] {
		for _, r := range s.version.Referrers(pending[0]) {
			if !reached[r.Table] {
				reached[r.Table], pending = true, append(pending, r.Table)
			}
		}
	}
	if reached[table] {
		return nil
	}
	return s.runActions()
}
