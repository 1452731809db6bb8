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

// fill gives each pointer and list under v one element, and calls found with the path of each expression.
func fill(v reflect.Value, path string, found func(path string, e *expr.Expr)) {
	switch {
	case v.Type() == reflect.TypeFor[*expr.Expr]():
		e := leaf(1)
		v.Set(reflect.ValueOf(e))
		found(path, e)
	case !v.CanSet() || v.Type() == reflect.TypeFor[*BlockFilter]() || v.Type() == reflect.TypeFor[[]Source]():
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), path, found)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), path, found)
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), path+"."+v.Type().Field(i).Name, found)
		}
	}
}

func TestARewriteReachesEveryExpressionAndSparesSharedLists(t *testing.T) {
	var job Job
	missed := map[*expr.Expr]string{}
	fill(reflect.ValueOf(&job).Elem(), "Job", func(path string, e *expr.Expr) { missed[e] = path })
	shared := job.Finish.Outputs
	job.Rewrite(func(e *expr.Expr) *expr.Expr {
		delete(missed, e)
		return leaf(2)
	})
	for _, path := range missed {
		t.Errorf("%s is not visited", path)
	}
	if job.Finish.Outputs[0].Source != 2 || shared[0].Source != 1 {
		t.Errorf("the job reads source %d, and one that shared its list %d", job.Finish.Outputs[0].Source, shared[0].Source)
	}
}
