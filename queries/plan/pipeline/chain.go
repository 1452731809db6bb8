package pipeline

import (
	"slices"

	"rpkdb/jobs/program"
)

// A Chain is a program.Chain whose sides are still attached to the steps that use them.
type Chain struct {
	Driver int
	Seek   *program.Seek
	tests  []scanTest
	// Scanned is the rows that pass the tests, and Rows those that pass the steps too.
	Scanned, Rows float64
	steps         []Step
}

type scanTest struct {
	*program.BlockFilter
	side *Side
}

// A Step is a program.Step with its side, if it has one.
type Step struct {
	program.Step
	Input *Side
	// Optional marks a follow that drops no row, and so may be moved or left out.
	Optional bool
}

// A Side is a program.Side with its chain, and the sources that this joins.
type Side struct {
	program.Side
	BuiltBy *Chain
	Set     program.SourceSet
	// index is its place in the job, plus one, once it has been added.
	index int
}

// Add appends a step that gives so many rows.
func (c *Chain) Add(s Step, rows float64) {
	s.Rows, c.Rows = rows, rows
	c.steps = append(c.steps, s)
}

// AddTest gives the scan a test that keeps a share of its rows. The side may be nil.
func (c *Chain) AddTest(f *program.BlockFilter, s *Side, share float64) {
	c.tests = append(c.tests, scanTest{f, s})
	c.Scanned, c.Rows = c.Scanned*share, c.Rows*share
	for i := range c.steps {
		c.steps[i].Rows *= share
	}
}

// OnlyScans is true while no step has dropped or multiplied rows.
func (c *Chain) OnlyScans() bool {
	return !slices.ContainsFunc(c.steps, func(s Step) bool { return !s.Optional })
}

// Tidy drops the optional follows that nothing needs, and moves the others to where rows are fewest.
// It takes out and returns those needed only by late, which is read once the result's rows are known.
func (c *Chain) Tidy(needs, late program.SourceSet) []program.Step {
	var lateSteps []program.Step
	for i := len(c.steps) - 1; i >= 0; i-- {
		switch s := c.steps[i]; {
		case s.Optional && needs&(1<<s.Source) == 0:
			c.steps = slices.Delete(c.steps, i, i+1)
			if late&(1<<s.Source) != 0 {
				lateSteps, late = slices.Insert(lateSteps, 0, s.Step), late|(1<<s.From)
			}
			continue
		case s.Optional:
			c.delay(i)
			needs |= s.Reads()
		case s.Kind == program.HashJoin:
			s.Input.BuiltBy.Tidy((needs|late)&s.Input.Set|program.SourcesOf(s.Input.Keys...), 0)
			fallthrough
		default:
			needs |= s.Reads()
		}
	}
	return lateSteps
}

// delay moves the optional step at i to the place, before its first use, with the fewest rows.
func (c *Chain) delay(i int) {
	s, best := c.steps[i], i
	for j := i + 1; j < len(c.steps) && c.steps[j].Reads()&(1<<s.Source) == 0; j++ {
		if c.steps[j].Rows < s.Rows {
			best, s.Rows = j, c.steps[j].Rows
		}
	}
	copy(c.steps[i:], c.steps[i+1:best+1])
	c.steps[best] = s
}

// AddTo adds the chain's sides to job, and returns its plain form.
func (c *Chain) AddTo(job *program.Job) program.Chain {
	plain := program.Chain{Driver: c.Driver, Seek: c.Seek, Rows: c.Scanned}
	if len(c.tests) > 0 {
		plain.Filter = &program.BlockFilter{Kind: program.All}
	}
	for _, test := range c.tests {
		if test.side != nil {
			test.Side = test.side.addTo(job)
		}
		plain.Filter.Args = append(plain.Filter.Args, test.BlockFilter)
	}
	for _, s := range c.steps {
		if s.Input != nil {
			s.Side = s.Input.addTo(job)
		}
		plain.Steps = append(plain.Steps, s.Step)
	}
	return plain
}

func (s *Side) addTo(job *program.Job) int {
	if s.index == 0 {
		s.Chain = s.BuiltBy.AddTo(job)
		job.Sides = append(job.Sides, s.Side)
		s.index = len(job.Sides)
	}
	return s.index - 1
}
