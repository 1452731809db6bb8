package program

import "slices"

// A Recursion makes a part go on in rounds. The rows of its jobs are the first round. Each later one is
// the rows of the part Step, whose Working steps read the round before. The first empty round is the last.
type Recursion struct {
	// Step is Nested, and is run for one outer row.
	Step int
	// Outer has, for each column of that row, the column of the part's own outer row that it repeats, or -1 if nothing reads it.
	Outer []int
	// Keys, if there are any, are the columns by which a row is dropped if an equal one has come before.
	Keys []int
	// Divisible is true if Step may be given a round in pieces, since each row that it makes comes of one row that it reads.
	Divisible bool
	// Lazy is true if the part's user may stop early. No row is then made before it is wanted.
	Lazy bool
}

// Recurses tells whether any part has a Recursion.
func (p *Program) Recurses() bool {
	return slices.ContainsFunc(p.Parts, func(part Part) bool { return part.Recursion != nil })
}

// PullRecursions makes a recursion Pulled where its user may stop early, so that an
// endless one ends, and where its user does too little to a row to repay keeping it.
func (p *Program) PullRecursions() {
	users := make([]int, len(p.Parts))
	for _, job := range p.EachJob {
		for _, source := range job.Sources {
			if source.Kind == Computed {
				users[source.Index]++
			}
		}
	}
	for _, job := range p.EachJob {
		p.pullDriver(job, users, false)
	}
}

// pullDriver reports whether the job's rows come of a recursion as it goes on.
func (p *Program) pullDriver(job *Job, users []int, stopsEarly bool) (pulls bool) {
	driver, f := &job.Sources[job.Chain.Driver], &job.Finish
	if driver.Kind != Computed || users[driver.Index] > 1 || f.Top != nil || job.Reduce == nil && len(f.OrderBy) > 0 {
		return false
	}
	part := &p.Parts[driver.Index]
	switch stopsEarly = job.Reduce == nil && (stopsEarly || f.Limit >= 0); {
	case part.Recursion != nil:
		pulls = stopsEarly || !slices.ContainsFunc(job.Chain.Steps, func(s Step) bool { return s.Kind != Filter })
		part.Recursion.Lazy = part.Recursion.Lazy || stopsEarly
	case stopsEarly && len(part.Windows)+len(part.Feeds) == 0:
		for _, inner := range part.Jobs {
			pulls = p.pullDriver(inner, users, true) || pulls
		}
	}
	part.Pulled = part.Pulled || pulls
	return pulls
}

// FirstRows is how many rows of each outer row matter, if the part only numbers them as they come. Otherwise it is 0.
func (p *Part) FirstRows() int64 {
	if len(p.Windows) != 1 || p.Windows[0].Func != "row_number" || len(p.Windows[0].SortKeys()) > 0 {
		return 0
	}
	return p.Windows[0].Top
}
