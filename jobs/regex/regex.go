// Package regex matches PostgreSQL's regular expressions. It takes a pattern and a
// text, and gives the offsets of matches and groups. It knows nothing of the engine.
//
// Go's regexp will not do: it divides a match among groups by Perl's rules, knows
// only ASCII words, and cannot be stopped in the middle of a text.
//
// A match begins as early as it can, and is then the longest or the shortest, as the
// pattern's first quantifier prefers. Automata find it without backtracking. If groups
// are wanted, each part of the pattern then takes, from left to right, as much or as
// little as it prefers of what leaves the rest a match.
package regex

import (
	"iter"
	"math/bits"
	"slices"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
)

// A Regexp is a compiled pattern. It is for one goroutine, since it builds its automata as it runs.
type Regexp struct {
	root *node
	// Groups is the number of capturing groups in the pattern.
	Groups int
	// Spend, if set, is told of the work done, in steps of an automaton.
	// Once it has reported false, calls return soon and their results mean nothing.
	Spend   func(steps int) bool
	stopped bool

	// needle is a text that every match holds.
	needle string
	// anchored is true if a match can begin only where the text does.
	anchored    bool
	lookarounds []*lookaround
	// whole holds the automata of root, and parts those that divide a match.
	whole [directions]*automaton
	parts map[part]*automaton
	// cachedBytes is about the size of all the automata and their states.
	cachedBytes int
	// begins holds where a match may begin, and splits where the rest of a part may.
	begins, splits positions
}

// Compile reads a pattern under some flags, such as "in". What PostgreSQL has and this package lacks is error 0A000.
func Compile(pattern, flags string) (*Regexp, error) {
	p := parser{rest: pattern}
	if err := p.set(flags, sqlerr.InvalidParameterValue); err != nil {
		return nil, err
	}
	root, err := p.pattern()
	if err != nil {
		return nil, err
	}
	re := &Regexp{root: root, Groups: p.groups, lookarounds: p.lookarounds}
	steps := root.appendSteps(nil)
	re.anchored = len(steps) > 0 && steps[0].op == opConstraint && steps[0].constraint == textStart
	re.needle = longestLiteral(steps)
	return re, nil
}

func longestLiteral(steps []*node) string {
	var longest, run []byte
	for _, n := range steps {
		if n.op != opChar || !n.set.isLiteral() {
			run = nil
		} else if run = utf8.AppendRune(run, n.set.ranges[0].first); len(run) > len(longest) {
			longest = run
		}
	}
	return string(longest)
}

func (re *Regexp) spend(steps int) { re.stopped = re.Spend != nil && !re.Spend(steps) }

// Matches tells whether the pattern matches any part of text.
func (re *Regexp) Matches(text string) (found bool) {
	if !strings.Contains(text, re.needle) {
		return false
	}
	re.findLookarounds(text)
	d := forwardFromAnywhere
	if re.anchored {
		d = forward
	}
	re.wholeAutomaton(d).scan(text, 0, len(text), func(int) bool {
		found = true
		return false
	})
	return found
}

// All yields the matches that do not overlap, from left to right. Each is the offsets of its own
// start and end, and those of the first groups, which are -1 for one that took no part.
// The slice is reused.
func (re *Regexp) All(text string, groups int) iter.Seq[[]int] { return re.From(text, 0, groups) }

// From is All for the matches that begin at an offset or later. Constraints still see the text before it.
func (re *Regexp) From(text string, start, groups int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		if !strings.Contains(text, re.needle) {
			return
		}
		if re.findLookarounds(text); re.anchored {
			re.begins.reset(0, 0)
			re.begins.add(0)
		} else {
			re.begins.reset(0, len(text))
			re.wholeAutomaton(backwardFromAnywhere).scan(text, len(text), 0, re.begins.add)
		}
		match := make([]int, 2+2*groups)
		var spent deadEnd
		for begin := re.begins.next(start); begin >= 0 && !re.stopped; {
			end := re.wholeAutomaton(forward).matchEnd(text, begin, re.root.traits&prefersShort != 0, &spent)
			if end < 0 {
				return
			}
			for i := range match {
				match[i] = -1
			}
			match[0], match[1] = begin, end
			re.divide(re.root, text, begin, end, match)
			if re.stopped || !yield(match) {
				return
			}
			begin = re.begins.next(max(end, begin+1))
		}
	}
}

// positions is a set of offsets in a text, from base on.
type positions struct {
	base  int
	words []uint64
}

func (p *positions) reset(first, last int) {
	n := (last-first)/64 + 1
	p.base, p.words = first, slices.Grow(p.words[:0], n)[:n]
	clear(p.words)
}

// add records a position. It always reports true, so that a scan that it is given to goes on.
func (p *positions) add(at int) bool {
	p.words[(at-p.base)/64] |= 1 << ((at - p.base) % 64)
	return true
}

func (p *positions) has(at int) bool { return p.words[(at-p.base)/64]>>((at-p.base)%64)&1 != 0 }

// next returns the first position from at on, or -1.
func (p *positions) next(at int) int {
	for at -= p.base; at/64 < len(p.words); at += 64 - at%64 {
		if word := p.words[at/64] >> (at % 64); word != 0 {
			return p.base + at + bits.TrailingZeros64(word)
		}
	}
	return -1
}
