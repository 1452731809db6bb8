package jobs

import (
	"sync"
)

// A stage is a side, a job or a part. The fields after Part count from 1, and are 0 where they do not apply.
type stage struct {
	Part            int
	Feed, Job, Side int `json:",omitempty"`
}

func (p *Program) jobAt(s stage) *Job {
	if s.Feed > 0 {
		return p.Parts[s.Part].Feeds[s.Feed-1].Job
	}
	return p.Parts[s.Part].Jobs[s.Job-1]
}

func (p *Program) eachJob(yield func(stage, *Job) bool) {
	for i := range p.Parts {
		for f, feed := range p.Parts[i].Feeds {
			if !yield(stage{Part: i, Feed: f + 1}, feed.Job) {
				return
			}
		}
		for j, job := range p.Parts[i].Jobs {
			if !yield(stage{Part: i, Job: j + 1}, job) {
				return
			}
		}
	}
}

func (p *Program) stageOf(job *Job) (at stage) {
	for s, other := range p.eachJob {
		if other == job {
			at = s
		}
	}
	return at
}

type onceByStage[T any] struct {
	mu    sync.Mutex
	known map[stage]func() (T, error)
}

func (o *onceByStage[T]) get(s stage, compute func() (T, error)) (T, error) {
	o.mu.Lock()
	once := o.known[s]
	if once == nil {
		if once = sync.OnceValues(compute); o.known == nil {
			o.known = map[stage]func() (T, error){}
		}
		o.known[s] = once
	}
	o.mu.Unlock()
	return once()
}

// stages lists the keys of a profile, in an order that every node agrees on.
func (p *Program) stages() (all []any) {
	steps := func(list []Step) {
		for i := range list {
			all = append(all, &list[i])
		}
	}
	for _, job := range p.eachJob {
		for i := range job.Sides {
			all = append(all, &job.Sides[i], &job.Sides[i].Chain)
			steps(job.Sides[i].Chain.Steps)
		}
		all = append(all, &job.Chain, job.Reduce, &job.Finish, &job.Finish.Outputs)
		steps(job.Chain.Steps)
		steps(job.Finish.Steps)
		steps(job.Finish.Late)
	}
	for i := range p.Parts {
		for w := range p.Parts[i].Windows {
			all = append(all, &p.Parts[i].Windows[w])
		}
	}
	return all
}

func (p *Program) numberProfile(profile map[any]StageStats) map[int]StageStats {
	if len(profile) == 0 {
		return nil
	}
	numbered := map[int]StageStats{}
	for i, key := range p.stages() {
		if s, ok := profile[key]; ok {
			numbered[i] = s
		}
	}
	return numbered
}
