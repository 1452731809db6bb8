package tpch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func generated(t *testing.T, options GenerateOptions) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "data")
	if err := Generate(t.Context(), dir, options); err != nil {
		t.Fatal(err)
	}
	return dir
}

func contentsOf(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	contents := make(map[string]string)
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			t.Fatal(err)
		}
		contents[entry.Name()] = string(content)
	}
	return contents
}

func wantError(t *testing.T, err error, code sqlerr.Code, parts ...string) {
	t.Helper()
	if sqlerr.CodeOf(err) != code {
		t.Fatalf("got %v with code %q, want code %s", err, sqlerr.CodeOf(err), code)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q does not mention %q", err, part)
		}
	}
}

func TestGenerateWritesTheLayoutAndNothingElse(t *testing.T) {
	dir := generated(t, GenerateOptions{Scale: 0.002, RefreshSets: 1})
	lines := make(map[string]int)
	for name, content := range contentsOf(t, dir) {
		lines[name] = strings.Count(content, "|\n")
	}
	want := map[string]int{
		"region.tbl": 5, "nation.tbl": 25, "supplier.tbl": 20, "customer.tbl": 300, "part.tbl": 400,
		"partsupp.tbl": 1600, "orders.tbl": 3000, "orders.tbl.u1": 3, "delete.1": 3,
	}
	for _, suffix := range []string{".tbl", ".tbl.u1"} {
		orders := want["orders"+suffix]
		want["lineitem"+suffix] = min(max(lines["lineitem"+suffix], orders), 7*orders)
	}
	if !maps.Equal(lines, want) {
		t.Errorf("got lines %v, want %v", lines, want)
	}
	if found, err := FindFiles(dir); err != nil || len(found["orders"]) != 1 {
		t.Errorf("FindFiles gave %v, %v", found, err)
	}
}

func TestBytesDoNotDependOnThreads(t *testing.T) {
	options := GenerateOptions{Scale: 0.011, RefreshSets: 2, Threads: 1}
	want := contentsOf(t, generated(t, options))
	for _, options.Threads = range []int{0, 3, math.MaxInt} {
		if !maps.Equal(contentsOf(t, generated(t, options)), want) {
			t.Errorf("Threads: %d gives other bytes than one thread", options.Threads)
		}
	}
}

func TestGenerateRejectsBadOptions(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	for _, scale := range []float64{0, -1, math.NaN(), math.Inf(1), maxScale + 1} {
		wantError(t, Generate(t.Context(), dir, GenerateOptions{Scale: scale}), sqlerr.InvalidParameterValue, "scale", fmt.Sprint(scale))
	}
	for _, sets := range []int{-1, maxRefreshSets + 1} {
		wantError(t, Generate(t.Context(), dir, GenerateOptions{Scale: 1, RefreshSets: sets}), sqlerr.InvalidParameterValue, "refresh sets")
	}
	wantError(t, Generate(t.Context(), dir, GenerateOptions{Scale: 1, Threads: -1}), sqlerr.InvalidParameterValue, "threads")
	if _, err := os.Stat(dir); err == nil {
		t.Error("a rejected call made the folder")
	}
}

func TestOldFilesStayUntilARunSucceeds(t *testing.T) {
	dir := generated(t, GenerateOptions{Scale: 0.001})
	before := contentsOf(t, dir)
	options := GenerateOptions{Scale: 0.0001}

	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	wantError(t, Generate(canceled, dir, options), sqlerr.QueryCanceled)
	if !maps.Equal(contentsOf(t, dir), before) {
		t.Error("a canceled run changed the folder")
	}

	if err := Generate(t.Context(), dir, options); err != nil {
		t.Fatal(err)
	}
	if !maps.Equal(contentsOf(t, dir), contentsOf(t, generated(t, options))) {
		t.Error("a second run left something of the first")
	}
}

func TestWorkersStopMidway(t *testing.T) {
	endless := fileGroup{names: []string{"rows"}, end: math.MaxInt64 / 2}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	endless.appendRow = func(row int64, files []tblBuffer) {
		if row == 5*rowsPerChunk {
			cancel()
		}
		files[0].integer(row)
	}
	if err := endless.write(ctx, t.TempDir(), 3); !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancel: %v", err)
	}

	closed, err := os.Create(filepath.Join(t.TempDir(), "rows"))
	if err != nil {
		t.Fatal(err)
	}
	closed.Close()
	if err := endless.fill(t.Context(), []*os.File{closed}, 3); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after a failed write: %v", err)
	}
}

func TestEveryPartHasFourDifferentSuppliers(t *testing.T) {
	for suppliers := 1; suppliers <= 300; suppliers++ {
		s := sizesAt(float64(suppliers) / 10_000)
		for part := int64(1); part <= s.parts; part++ {
			keys := []int64{s.supplierOf(part, 0), s.supplierOf(part, 1), s.supplierOf(part, 2), s.supplierOf(part, 3)}
			slices.Sort(keys)
			if keys[0] < 1 || keys[3] > s.suppliers || len(slices.Compact(keys)) != 4 {
				t.Fatalf("of %d suppliers, part %d has %v", s.suppliers, part, keys)
			}
		}
	}
}

func TestKeyFormulas(t *testing.T) {
	one, largest := sizesAt(1), sizesAt(maxScale)
	for _, c := range []struct {
		name      string
		got, want int64
	}{
		{"first order", one.orderKey(0), 1},
		{"eighth order", one.orderKey(7), 32},
		{"last order", one.orderKey(one.orders - 1), 6_000_000},
		{"first new order", one.orderKey(one.orders), 9},
		{"first order after a full cycle", one.orderKey(4 * one.orders), 1},
		{"last order at the largest scale", largest.orderKey(largest.orders - 1), 600_000_000_000},
		{"second supplier of part 1", one.supplierOf(1, 1), 2_502},
		{"last supplier of part 10001", one.supplierOf(10_001, 3), 7_505},
		{"price of part 200000", retailPrice(200_000), 110_000},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, c.got, c.want)
		}
	}
}
