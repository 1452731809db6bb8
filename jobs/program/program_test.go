package program

import (
	"reflect"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
)

func leaf(source int) *expr.Expr { return &expr.Expr{Op: expr.OpColumn, Source: source} }

// joinJob scans source 1, follows it to 2, and joins a hash table of 3 walked to 4. It outputs a column of 4.
func joinJob() *Job {
	return &Job{
		Sources: make([]Source, 5),
		Sides:   []Side{{HashTable: true, Keys: []*expr.Expr{leaf(3)}, Chain: Chain{Driver: 3, Steps: []Step{{Kind: Walk, From: 3, Source: 4}}}}},
		Chain:   Chain{Driver: 1, Steps: []Step{{Kind: Follow, From: 1, Source: 2}, {Kind: HashJoin, Keys: []*expr.Expr{leaf(2)}}}},
		Finish:  Finish{Limit: -1, Outputs: Outputs{leaf(4)}},
	}
}

func TestBatchesCarryOnlyTheSourcesStillNeeded(t *testing.T) {
	job := joinJob()
	if got := job.Needs(job.Chain.Steps, 1<<4); !slices.Equal(got, []SourceSet{1 << 1, 1 << 2, 1 << 4}) {
		t.Errorf("the steps need %b", got)
	}
	if got := job.SideNeeds(); !slices.Equal(got, []SourceSet{1 << 4}) {
		t.Errorf("the hash table keeps %b", got)
	}
	if got := job.Joins(&job.Chain); got != 0b11110 {
		t.Errorf("the chain joins %b", got)
	}
}

func TestAProgramTravelsWhole(t *testing.T) {
	sent := &Program{Parts: []Part{{Jobs: []*Job{joinJob()}}, {Jobs: []*Job{joinJob(), joinJob()}}}}
	data, err := sent.Encode()
	if err != nil {
		t.Fatal(err)
	}
	got, err := Decode(data)
	if err != nil || !reflect.DeepEqual(got, sent) {
		t.Fatalf("got %+v, %v", got, err)
	}
	if at := sent.RefOf(sent.Parts[1].Jobs[1]); got.JobAt(at) != got.Parts[1].Jobs[1] {
		t.Errorf("%+v names another job after decoding", at)
	}
	data[1]++
	if _, err := Decode(data); sqlerr.CodeOf(err) != sqlerr.NotInPrerequisiteState {
		t.Errorf("a program of another version gave %v", err)
	}
}
