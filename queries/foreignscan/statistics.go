package foreignscan

import (
	"context"
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/partition/keys"
)

const (
	// guessRows stands for a table that has never been counted.
	guessRows = 1e6
	// guessRowsEach is how many rows have one value of an index.
	guessRowsEach = 10

	sampleValues  = 4096
	quantiles     = 100
	quantileChars = 40
	sketchHashes  = 4096
)

func countOf(t *hbase.Table) float64 {
	rows, counted := t.Rows()
	if !counted {
		rows += guessRows
	}
	return float64(max(1, rows))
}

func (u *use) statisticsOf(c int) (s hbase.ColumnStatistics, known bool) {
	if all := u.table.Statistics; all != nil {
		s = all.Columns[u.table.Def.Columns[c].Name]
	}
	return s, len(s.Quantiles) > 0
}

// valueSelectivity is the share of the rows that have one value of a column, or one of its list.
func (u *use) valueSelectivity(c int, isListed bool) (float64, bool) {
	s, known := u.statisticsOf(c)
	if known && isListed {
		return u.selectivity(c) / float64(max(1, len(u.domains[c].spans))), true
	}
	return (1 - s.NullShare) / max(1, s.Distinct), known
}

// selectivity is the share of the rows that lie in a column's domain.
func (u *use) selectivity(c int) float64 {
	d, t := &u.domains[c], u.table.Def.Columns[c].Type
	s, known := u.statisticsOf(c)
	if !known {
		return guessSelectivity(d, t)
	}
	hits := 0.0
	for _, text := range s.Quantiles {
		if v, err := types.Parse(t, text); err == nil && d.holds(v) {
			hits++
		}
	}
	share := max(hits, 0.5) / float64(len(s.Quantiles))
	// A value is among the quantiles once by chance, and more often only if it is common.
	if values := float64(len(d.spans)); d.isList() && hits <= values {
		share = values / max(1, s.Distinct)
	}
	return min(1, share) * (1 - s.NullShare)
}

func guessSelectivity(d *domain, t types.Type) (share float64) {
	least, most := t.Limits()
	for _, s := range d.spans {
		hasLow, hasHigh := !s.Low.Null && (d.kind != types.KindInt || s.Low.Int > least), !s.High.Null && (d.kind != types.KindInt || s.High.Int < most)
		switch {
		case hasLow && s.Low == s.High:
			share += 0.01
		case hasLow && hasHigh:
			share += 0.05
		case hasLow || hasHigh:
			share += 1.0 / 3
		default:
			share++
		}
	}
	return min(1, share)
}

// A columnSketch holds a reservoir sample of one column, and a sketch of its distinct values.
type columnSketch struct {
	values int
	sample []types.Value
	// hashes holds those of the values that start with at least level zero bits.
	hashes map[uint64]bool
	level  int
}

func (s *columnSketch) add(v *types.Vector, random *rand.Rand) {
	var key []byte
	for row := range v.Len() {
		if v.IsNull(row) {
			continue
		}
		if s.values++; len(s.sample) < sampleValues {
			s.sample = append(s.sample, v.Get(row))
		} else if i := random.IntN(s.values); i < sampleValues {
			s.sample[i] = v.Get(row)
		}
		key = keys.Append(key[:0], v, row)
		if hash := xxhash.Sum64(key); bits.LeadingZeros64(hash) >= s.level {
			s.hashes[hash] = true
		}
		if len(s.hashes) > sketchHashes {
			s.level++
			maps.DeleteFunc(s.hashes, func(hash uint64, _ bool) bool { return bits.LeadingZeros64(hash) < s.level })
		}
	}
}

func (s *columnSketch) result(t types.Type, rows int64) hbase.ColumnStatistics {
	result := hbase.ColumnStatistics{NullShare: 1 - float64(s.values)/float64(max(1, rows)), Distinct: min(float64(s.values), math.Ldexp(float64(len(s.hashes)), s.level))}
	slices.SortFunc(s.sample, func(a, b types.Value) int { return types.Compare(t.Kind(), a, b) })
	for i, count := 0, min(quantiles, len(s.sample)); i < count; i++ {
		result.Quantiles = append(result.Quantiles, types.FirstChars(types.Format(t, s.sample[(2*i+1)*len(s.sample)/(2*count)]), quantileChars))
	}
	return result
}

// Analyze reads a table, and keeps its count and statistics with its mapping.
func Analyze(ctx context.Context, t *hbase.Table) error {
	sketches, random, count := make([]columnSketch, len(t.Def.Columns)), rand.New(rand.NewPCG(1, 2)), int64(0) //nolint:gosec // a sample
	for c := range sketches {
		sketches[c].hashes = map[uint64]bool{}
	}
	err := t.Read(ctx, &hbase.Request{Ranges: hbase.Everything()}, func(rows *hbase.Rows) error {
		count += int64(rows.Count)
		for c, v := range rows.Columns {
			sketches[c].add(v, random)
		}
		return nil
	})
	if err != nil {
		return err
	}
	statistics := hbase.Statistics{Columns: map[string]hbase.ColumnStatistics{}}
	for c, column := range t.Def.Columns {
		statistics.Columns[column.Name] = sketches[c].result(column.Type, count)
	}
	_, err = t.Catalog.Update(ctx, func(_ *hbase.Mappings, e *hbase.Edit) error {
		e.Count(t.Def, count, statistics)
		return nil
	})
	return err
}
