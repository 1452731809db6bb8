package kernel

import (
	"slices"
	"strings"
	"testing"
)

func TestStartsAtTheBestLevel(t *testing.T) {
	if levels := Supported(); levels[0] != Plain || Current() != slices.Max(levels) {
		t.Fatalf("the level is %v, of %v", Current(), levels)
	}
}

func TestForce(t *testing.T) {
	for _, level := range Supported() {
		if useLevel(t, level); Current() != level {
			t.Errorf("forced %v, but the level is %v", level, Current())
		}
	}

	useLevel(t, Plain)
	defer func(detected Level) { best = detected }(best)
	best = AVX2
	for name, want := range map[string]string{
		"sse":    `unknown kernel level "sse"; the levels are go, avx2, avx512`,
		"avx512": "this CPU cannot run avx512 kernels; it supports go, avx2",
	} {
		if err := Force(name); err == nil || err.Error() != want {
			t.Errorf("Force(%q) = %v, want %s", name, err, want)
		}
		if Current() != Plain {
			t.Errorf("Force(%q) changed the level to %v", name, Current())
		}
	}
}

func TestMisusePanics(t *testing.T) {
	mask, data := []uint64{1, 1}, make([]byte, 1024)
	for name, call := range map[string]func(){
		"range, short":        func() { MaskRange(mask, data[:1023], 8, 0, 1) },
		"range, width 3":      func() { MaskRange(mask, data, 3, 0, 1) },
		"set, short":          func() { MaskSet(mask, data[:127], &ByteSet{}) },
		"difference, short a": func() { MaskDifference(mask, data[:255], data, 2, 0) },
		"difference, short b": func() { MaskDifference(mask, data, data[:255], 2, 0) },
		"difference, width 8": func() { MaskDifference(mask, data, data, 8, 0) },
		"bits, short":         func() { MaskBits(mask, data[:511], 4, 0, mask) },
		"bits, width 8":       func() { MaskBits(mask, data, 8, 0, mask) },
		"positions, no slack": func() { Positions(make([]int64, 1+Slack), mask, 0) },
		"widen, short":        func() { Widen(make([]int64, 3), data[:5], 2, 0) },
		"widen, width 0":      func() { Widen(make([]int64, 3), data, 0, 0) },
		"select, no slack":    func() { SelectRange(make([]int32, Slack), []int64{1}, 0, 1) },
		"min and max of none": func() { MinMax(nil) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if message, _ := recover().(string); !strings.HasPrefix(message, "kernel: ") {
					t.Errorf("got the panic %q, want one of this package", message)
				}
			}()
			call()
		})
	}
}

// The arguments here stay on the stack unless a kernel lets them escape.
func TestKernelsDoNotAllocate(t *testing.T) {
	atEachLevel(t, func(t *testing.T, _ source) {
		allocations := testing.AllocsPerRun(5, func() {
			var (
				data     [256]byte
				set      ByteSet
				values   [64 + Slack]int64
				selected [64 + 2*Slack]int32
			)
			mask, bits := []uint64{0xff}, []uint64{1}
			set.Add(0)
			MaskRange(mask, data[:], 4, 0, 9)
			MaskSet(mask, data[:], &set)
			MaskDifference(mask, data[:], data[:], 2, 0)
			MaskBits(mask, data[:], 4, 0, bits)
			Positions(values[:], mask, int64(Count(mask)))
			Widen(values[:], data[:], 2, Sum(values[:]))
			low, high := MinMax(values[:])
			SelectRange(selected[:], values[:], low, high)
		})
		if allocations != 0 {
			t.Errorf("%v allocations, want none", allocations)
		}
	})
}
