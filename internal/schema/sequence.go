package schema

import "rpkdb/internal/sqlerr"

// CounterIn returns how far the sequence has come among a version's objects.
func (q *Sequence) CounterIn(objects map[string]Object) Counter {
	if counter := objects[CounterKey+q.ID].Counter; counter != nil {
		return *counter
	}
	return Counter{Last: q.First, Unused: true}
}

// stepsAfter counts the values that follow value before the sequence ends.
func (q *Sequence) stepsAfter(value int64) uint64 {
	if q.Increment > 0 {
		return uint64(q.Max-value) / uint64(q.Increment)
	}
	return uint64(value-q.Min) / uint64(-q.Increment)
}

// Advance reserves up to wanted values in a row, and at least one. It reserves fewer where the sequence ends or cycles.
func (q *Sequence) Advance(c *Counter, wanted int64) (first, count int64, err error) {
	switch {
	case c.Unused:
		first = c.Last
	case q.stepsAfter(c.Last) > 0:
		first = c.Last + q.Increment
	case !q.Cycle:
		return 0, 0, sqlerr.New(sqlerr.SequenceExhausted, "nextval: reached the end of sequence %q (%d..%d)", q.Name, q.Min, q.Max)
	case q.Increment > 0:
		first = q.Min
	default:
		first = q.Max
	}
	more := int64(min(uint64(wanted-1), q.stepsAfter(first)))
	c.Last, c.Unused = first+more*q.Increment, false
	return first, more + 1, nil
}
