package sqlgen

import (
	"math/rand/v2"
	"strings"
)

type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 0x9E3779B97F4A7C15))} }

func (d dice) chance(percent int) bool { return d.IntN(100) < percent }

func (d dice) between(low, high int) int { return low + d.IntN(high-low+1) }

// skewed is below n, and most often small.
func (d dice) skewed(n int) int { return d.IntN(d.IntN(n) + 1) }

// word picks one of the choices, which are separated by |.
func (d dice) word(choices string) string { return pick(d, strings.Split(choices, "|")) }

func pick[T any](d dice, list []T) T { return list[d.IntN(len(list))] }

// some picks up to n different items.
func some[T any](d dice, list []T, n int) []T {
	var picked []T
	for _, i := range d.Perm(len(list))[:min(n, len(list))] {
		picked = append(picked, list[i])
	}
	return picked
}
