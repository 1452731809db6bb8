package jobs

import (
	"cmp"
	"errors"
	"sync"

	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/jobs/window"
)

// addWindows returns the rows of a part, with a column for each of its windows in front.
func (x *Execution) addWindows(all *collection, part *program.Part) (rows vector.Relation, err error) {
	var stats Stats
	stage := &part.Windows[0]
	if rows, err = all.rows(); err != nil {
		return nil, err
	}
	held, inMemory := rows.(*vector.Table)
	if inMemory = inMemory && !x.budget.startsSpilling(stage); inMemory {
		before := held.Bytes()
		err = x.windowsInMemory(held, part, &stats)
		all.holding.Set(all.holding.Bytes() + held.Bytes() - before)
	}
	if (!inMemory || errors.Is(err, memory.ErrOverBudget)) && x.budget.Scratch != nil {
		if x.budget.spills(stage); inMemory {
			x.budget.failsOver(stage, Windows)
		}
		rows, err = window.OnDisk(x.budget.space(stage, x.ctx.Err), rows, all.free, part, stats.chargeWindow)
	}
	if x.Profile {
		x.addReducer(&stats)
	}
	return rows, err
}

func (x *Execution) windowsInMemory(t *vector.Table, part *program.Part, stats *Stats) error {
	need, own := int64(window.Bytes(part, float64(t.Rows))), vector.Store{Holding: x.budget.Grant.Hold()}
	if !x.budget.Grant.Fits(need) {
		return memory.ErrOverBudget
	}
	defer own.Free()
	defer func() { x.held(&part.Windows[0], own.Bytes()) }()
	own.Set(need)
	var mu sync.Mutex
	return window.InMemory(t, part, x.Threads, func(moreText int64) error {
		mu.Lock()
		defer mu.Unlock()
		return cmp.Or(x.ctx.Err(), own.Hold(own.Bytes()+moreText))
	}, stats.chargeWindow)
}
