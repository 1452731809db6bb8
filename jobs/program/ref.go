package program

// A Ref names a side, a job or a part, alike in every process. The fields after Part count from 1, and are 0 where they do not apply.
type Ref struct {
	Part            int
	Feed, Job, Side int `json:",omitempty"`
}

// JobAt returns the job that s names, or that has the side.
func (p *Program) JobAt(s Ref) *Job {
	if s.Feed > 0 {
		return p.Parts[s.Part].Feeds[s.Feed-1].Job
	}
	return p.Parts[s.Part].Jobs[s.Job-1]
}

// EachJob yields every job, those of feeds included.
func (p *Program) EachJob(yield func(Ref, *Job) bool) {
	for i := range p.Parts {
		for f, feed := range p.Parts[i].Feeds {
			if !yield(Ref{Part: i, Feed: f + 1}, feed.Job) {
				return
			}
		}
		for j, job := range p.Parts[i].Jobs {
			if !yield(Ref{Part: i, Job: j + 1}, job) {
				return
			}
		}
	}
}

// RefOf names a job of the program.
func (p *Program) RefOf(job *Job) (at Ref) {
	for s, other := range p.EachJob {
		if other == job {
			at = s
		}
	}
	return at
}

// ChainAt returns the chain of the side that s names, or else the job's own.
func (j *Job) ChainAt(s Ref) *Chain {
	if s.Side > 0 {
		return &j.Sides[s.Side-1].Chain
	}
	return &j.Chain
}
