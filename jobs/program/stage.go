package program

// A Stage is a place in a program that rows pass through or are held at. Profiles and
// memory are counted by stage. It is a pointer into the program, and so tells equal stages apart.
type Stage interface{ isStage() }

func (*Chain) isStage()   {} // its scan
func (*Step) isStage()    {}
func (*Side) isStage()    {}
func (*Reduce) isStage()  {}
func (*Finish) isStage()  {}
func (*Outputs) isStage() {}
func (*Window) isStage()  {}
func (*Feed) isStage()    {}
func (*Part) isStage()    {}

// Stages lists those of a profile, in an order that every node agrees on.
func (p *Program) Stages() (all []Stage) {
	steps := func(list []Step) {
		for i := range list {
			all = append(all, &list[i])
		}
	}
	for _, job := range p.EachJob {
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
