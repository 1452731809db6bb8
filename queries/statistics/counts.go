package statistics

import (
	"cmp"
	"math"
	"slices"

	"rpkdb/internal/types"
)

// tally returns the different values of a sample that has no NULL, and how often each occurs. Those of KindInt are in order.
func tally(sample *types.Vector) (values *types.Vector, counts []int) {
	values = &types.Vector{Kind: sample.Kind}
	switch sample.Kind {
	case types.KindInt:
		values.Ints, counts = tallyInts(sample.Ints)
	case types.KindText:
		values.Texts, counts = tallyAny(sample.Texts)
	default:
		// Equal wide values must share their digits to be one key of a map.
		wide := map[string]types.Decimal{}
		for i, d := range sample.Decs {
			if d = d.Normalize(); d.Wide != nil {
				text := d.String()
				d = cmp.Or(wide[text], d)
				wide[text] = d
			}
			sample.Decs[i] = d
		}
		values.Decs, counts = tallyAny(sample.Decs)
	}
	return values, counts
}

func tallyAny[T comparable](sample []T) (values []T, counts []int) {
	places := map[T]int{}
	for _, value := range sample {
		at, isKnown := places[value]
		if !isKnown {
			at, places[value], values, counts = len(values), len(values), append(values, value), append(counts, 0)
		}
		counts[at]++
	}
	return values, counts
}

func tallyInts(sample []int64) (values []int64, counts []int) {
	if len(sample) == 0 {
		return nil, nil
	}
	// Values that lie close together are counted in a tenth of the time that sorting takes.
	if low := slices.Min(sample); uint64(slices.Max(sample)-low) < uint64(4*len(sample)) {
		all := make([]int32, 4*len(sample))
		for _, value := range sample {
			all[value-low]++
		}
		for i, count := range all {
			if count > 0 {
				values, counts = append(values, low+int64(i)), append(counts, int(count))
			}
		}
		return values, counts
	}
	slices.Sort(sample)
	for i, value := range sample {
		if i == 0 || value != sample[i-1] {
			values, counts = append(values, value), append(counts, 0)
		}
		counts[len(counts)-1]++
	}
	return values, counts
}

// countDistinct adds the values that a sample of some share of the rows has missed to those that it has seen.
func countDistinct(counts []int, share float64) float64 {
	var seen [4]float64 // how many values so many times
	for _, count := range counts {
		if count < len(seen) {
			seen[count]++
		}
	}
	if seen[1] == 0 || share == 1 {
		return float64(max(len(counts), 1))
	}
	// If the rare values are equally likely, their counts are Poisson's, and these two products are about equal.
	if isSkewed := seen[3] >= 10 && 3*seen[1]*seen[3] > 2*(2*seen[2]*seen[2]); !isSkewed {
		// Chao's estimator, in its form for sampling without replacement.
		return float64(len(counts)) + seen[1]*seen[1]/(2*seen[2]+seen[1]*share/(1-share))
	}
	// Shlosser's, which takes the table to be as skewed as the sample.
	var missed, once float64
	for _, count := range counts {
		absent := math.Pow(1-share, float64(count-1))
		missed, once = missed+absent*(1-share), once+float64(count)*share*absent
	}
	return float64(len(counts)) + seen[1]*missed/once
}

// leastCommon is how often a value must occur to stand out. Of few values, all do.
func leastCommon(counts []int, sampled int) int {
	if len(counts) <= maxCommon {
		return 1
	}
	// Chance alone seldom takes a count four standard deviations from the mean.
	mean := float64(sampled) / float64(len(counts))
	least := int(mean+4*math.Sqrt(mean)) + 1
	high := slices.DeleteFunc(slices.Clone(counts), func(count int) bool { return count < least })
	if len(high) <= maxCommon {
		return least
	}
	slices.Sort(high)
	return high[len(high)-1-maxCommon] + 1
}
