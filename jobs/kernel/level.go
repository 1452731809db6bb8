package kernel

import (
	"fmt"
	"strings"
)

// A Level is the instruction set that the kernels use. Every level gives the
// same results, and a CPU that has one level has all those below it.
type Level int

// The levels, from the most portable to the fastest.
const (
	Plain Level = iota
	AVX2
	AVX512
)

var (
	best    = detectLevel()
	current = best
)

// String returns the name that Force accepts.
func (l Level) String() string {
	switch l {
	case Plain:
		return "go"
	case AVX2:
		return "avx2"
	case AVX512:
		return "avx512"
	}
	return fmt.Sprintf("Level(%d)", int(l))
}

// Supported returns the levels that this CPU can run, the best last.
func Supported() []Level {
	return []Level{Plain, AVX2, AVX512}[:best+1]
}

// Current returns the level in use: the best one, unless Force chose another.
func Current() Level { return current }

// Force makes the kernels use the named level. It must not be called while a
// kernel runs.
func Force(name string) error {
	for level := Plain; level <= AVX512; level++ {
		if level.String() != name {
			continue
		}
		if level > best {
			return fmt.Errorf("this CPU cannot run %s kernels; it supports %s", name, namesUpTo(best))
		}
		current = level
		return nil
	}
	return fmt.Errorf("unknown kernel level %q; the levels are %s", name, namesUpTo(AVX512))
}

func namesUpTo(last Level) string {
	var names []string
	for level := Plain; level <= last; level++ {
		names = append(names, level.String())
	}
	return strings.Join(names, ", ")
}
