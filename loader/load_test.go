package loader

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"rpkdb/rpk"
)

func (f *fixture) splitSizes(table string) (sizes []int) {
	for _, s := range f.store.Current().Table(table).Splits {
		sizes = append(sizes, s.Rows)
	}
	return sizes
}

// phases returns options that record the phases of a load.
func phases(seen *[]string, options Options) Options {
	options.Progress = func(p Progress) { *seen = slices.Compact(append(*seen, p.Phase)) }
	return options
}

func TestReferenceIsCutAtItsTargetsBoundaries(t *testing.T) {
	f := newFixture(t, teams, players)
	check(t, f.load("team", f.files("t.tbl", numberedTeams(1, 16_000)), Options{SplitRows: 5000}))
	var roster strings.Builder
	for team := 1; team <= 16_000; team++ {
		// The second split of team has no players, and each team's are out of order.
		for shirt := 4; shirt > 0 && (team <= 5000 || team > 10_000); shirt-- {
			fmt.Fprintf(&roster, "%d|%d|||p|\n", team, shirt)
		}
	}
	var seen []string
	check(t, f.load("player", f.files("p.tbl", roster.String()), phases(&seen, Options{SplitRows: 16_384, MemoryBytes: 1 << 20})))
	if got := f.splitSizes("player"); !slices.Equal(got, []int{16_384, 3616, 16_384, 3616, 4000}) {
		t.Errorf("the splits hold %v rows", got)
	}
	if !slices.Equal(seen, []string{Reading, Linking}) {
		t.Errorf("nearly sorted input went through %v", seen)
	}
	v := f.store.Current()
	if !v.Table("player").Columns[4].Coded {
		t.Error("a column of one text has no dictionary")
	}
	if sizes, err := rpk.Sizes(v); err != nil || sizes[0].Entries != 44_000 || sizes[0].Longest != 4 {
		t.Errorf("got %+v, %v", sizes, err)
	}
	f.verify()
}

func TestListsOfALeadingKeyAreRuns(t *testing.T) {
	f := newFixture(t, teams, players)
	options := Options{SplitRows: 8192}
	check(t, f.load("team", f.files("t.tbl", numberedTeams(1, 9000)), options))
	var roster strings.Builder
	for i := 27_000 - 1; i >= 0; i-- {
		fmt.Fprintf(&roster, "%d|%d|||p|\n", i/3+1, i%3)
	}
	check(t, f.load("player", f.files("p.tbl", roster.String()), options))
	if sizes, err := rpk.Sizes(f.store.Current()); err != nil || !sizes[0].Runs {
		t.Errorf("got %+v, %v", sizes, err)
	}
	f.verify()
}

func TestSortingLateLeavesNoBlocksBehind(t *testing.T) {
	sorted, late := newFixture(t, teams), newFixture(t, teams)
	check(t, sorted.load("team", sorted.files("t.tbl", numberedTeams(1, 40_000)), Options{}))
	var seen []string
	check(t, late.load("team", late.files("t.tbl", numberedTeams(2, 40_000)+numberedTeams(1, 1)), phases(&seen, Options{MemoryBytes: 1 << 20})))
	if !slices.Equal(seen, []string{Reading, Sorting}) || !slices.Equal(late.rows("team"), sorted.rows("team")) {
		t.Errorf("the rows differ, after %v", seen)
	}
	if want, got := sorted.diskBytes(), late.diskBytes(); got > want+want/10 {
		t.Errorf("%d bytes on disk, against %d for sorted input", got, want)
	}
}

func TestHeavyRowsEndTheirSplitEarly(t *testing.T) {
	f := newFixture(t, teams)
	var lines, want []string
	for id := 9; id >= 0; id-- {
		want = append(want, fmt.Sprintf("%d|t|%s", id, strings.Repeat(fmt.Sprint(id), 1<<20)))
		lines = append(lines, want[len(want)-1]+"\n")
	}
	check(t, f.load("team", f.files("t.tbl", strings.Join(lines, "")), Options{MemoryBytes: 8 << 20}))
	if got := f.splitSizes("team"); !slices.Equal(got, []int{3, 3, 3, 1}) {
		t.Errorf("the splits hold %v rows", got)
	}
	if slices.Reverse(want); !slices.Equal(f.rows("team"), want) {
		t.Error("the rows differ")
	}
}

func TestProgressCountsBytesOnDisk(t *testing.T) {
	f := newFixture(t, teams)
	first, second := gzipped(numberedTeams(1, 20_000)), numberedTeams(20_001, 30_000)+"\n"
	var done []int64
	total := int64(len(first) + len(second))
	check(t, f.load("team", f.files("a.tbl.gz", first, "b.tbl", second), Options{Progress: func(p Progress) {
		if done = append(done, p.Done); p.Table != "team" || p.Phase != Reading || p.Total != total {
			t.Errorf("got %+v", p)
		}
	}}))
	if len(done) < 3 || !slices.IsSorted(done) || done[len(done)-1] != total {
		t.Errorf("got %v of %d", done, total)
	}
}

func TestCancellingStopsEveryPhase(t *testing.T) {
	f := newFixture(t, teams, players)
	check(t, f.load("team", f.files("t.tbl", numberedTeams(1, 1)), Options{}))
	var roster strings.Builder
	for shirt := 20_000; shirt > 0; shirt-- {
		fmt.Fprintf(&roster, "1|%d|||p|\n", shirt)
	}
	files := f.files("p.tbl", roster.String())
	for _, phase := range []string{Reading, Sorting, Linking} {
		ctx, cancel := context.WithCancel(t.Context())
		draft, later := f.begin(), 0
		_, err := Load(ctx, draft, "player", files, Options{MemoryBytes: 1 << 20, Progress: func(p Progress) {
			if ctx.Err() != nil {
				later++
			} else if p.Phase == phase {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || later > 0 {
			t.Errorf("cancelled while %s: %v, after %d more steps", phase, err, later)
		}
		draft.Close()
	}
}

func TestCancellingEndsTheWaitForAPipe(t *testing.T) {
	f, pipe := newFixture(t, teams), namedPipe(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		// This returns once the loader has opened its end. Nothing is ever written.
		if silent, err := os.OpenFile(pipe, os.O_WRONLY, 0); err == nil {
			defer silent.Close()
		}
		cancel()
		<-t.Context().Done()
	}()
	draft := f.begin()
	if _, err := Load(ctx, draft, "team", []string{pipe}, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	draft.Close()
}
