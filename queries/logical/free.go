package logical

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// A FreeCache remembers what blocks read outside themselves. The zero value is empty.
type FreeCache struct{ frees map[*Select][]int }

// IsCorrelated tells whether q reads anything of an enclosing block.
func (s *FreeCache) IsCorrelated(q *Select) bool { return len(s.Free(q)) > 0 }

// Free returns the sources of enclosing blocks that q reads.
func (s *FreeCache) Free(q *Select) []int {
	if known, ok := s.frees[q]; ok {
		return known
	}
	f := &freeFinder{FreeCache: s, q: q, read: map[int]bool{}}
	if q.From != nil {
		f.join(q.From)
	}
	f.subqueries(q.Subqueries)
	f.exprs(q.Where, q.Having)
	f.exprs(q.GroupBy...)
	f.exprs(q.OuterRefs...)
	f.sortKeys(q.OrderBy)
	for _, a := range q.Aggregates {
		f.exprs(a.Arg, a.Second)
		f.sortKeys(a.OrderBy)
	}
	for _, w := range q.Windows {
		f.exprs(slices.Concat(w.Args, w.PartitionBy, []*expr.Expr{w.Frame.Start.Edge, w.Frame.End.Edge})...)
		f.sortKeys(w.OrderBy)
		f.sortKeys(w.PeerOrder)
	}
	for _, output := range q.Outputs {
		f.exprs(output.Expr)
	}
	if q.Grouped {
		f.own = append(f.own, q.Groups)
	}
	if len(q.Windows) > 0 {
		f.own = append(f.own, q.Windowed)
	}
	for _, number := range f.own {
		delete(f.read, number)
	}
	var free []int
	for number := range f.read {
		free = append(free, number)
	}
	if s.frees == nil {
		s.frees = map[*Select][]int{}
	}
	s.frees[q] = free
	return free
}

type freeFinder struct {
	*FreeCache
	q    *Select
	read map[int]bool
	own  []int
}

func (f *freeFinder) exprs(list ...*expr.Expr) {
	for _, e := range list {
		if e != nil {
			Reads(e, func(number int) bool {
				f.read[number] = true
				return false
			})
		}
	}
}

func (f *freeFinder) sortKeys(keys []program.SortKey) {
	for _, key := range keys {
		f.exprs(key.Expr)
	}
}

func (f *freeFinder) block(q *Select) {
	for _, number := range f.Free(q) {
		f.read[number] = true
	}
}

func (f *freeFinder) subqueries(list []*Subquery) {
	for _, sub := range list {
		f.own = append(f.own, sub.Number)
		f.exprs(sub.Test)
		f.block(sub.Query)
	}
}

func (f *freeFinder) join(j *Join) {
	if j.Kind == Leaf {
		source := SourceOf(f.q, j.Source)
		f.own = append(f.own, j.Source)
		f.exprs(source.Series)
		f.exprs(source.Sets...)
		for _, arm := range ArmsOf(source) {
			f.block(arm)
		}
		if r := source.Recursion; r != nil {
			f.own = append(f.own, r.Number)
			f.block(r.Seed)
			f.block(r.Step)
		} else if source.Working != nil {
			f.read[source.Working.Number] = true
		}
	}
	f.exprs(j.On)
	f.subqueries(j.Subqueries)
	for _, input := range j.Inputs {
		f.join(input)
	}
}
