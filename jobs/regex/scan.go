package regex

import "unicode/utf8"

// scan reads text from one place to another, and gives accept each place where a match ends until it reports false.
func (a *automaton) scan(text string, at, stop int, accept func(at int) bool) {
	s, reported := a.start(text, at), at
	for len(s.instructions) > 0 && !a.re.stopped {
		if a.isBackward {
			s, at = s.skipBackward(text, at, max(stop, at-scanBytes))
		} else {
			s, at = s.skipForward(text, at, min(stop, at+scanBytes))
		}
		c, next := read(text, at, a.isBackward)
		if s.acceptsBefore(c) && !accept(at) || at == stop {
			break
		}
		if s, at = a.placed(a.step(s, c), next), next; distance(at, reported) >= scanBytes {
			a.re.spend(distance(at, reported))
			reported = at
		}
	}
	a.re.spend(1 + distance(at, reported))
}

func distance(a, b int) int { return max(a-b, b-a) }

// skipForward and skipBackward take the known steps from plain states, which are nearly all.

func (s *state) skipForward(text string, at, stop int) (*state, int) {
	for ; at < stop && s.isPlain && text[at] < utf8.RuneSelf && s.ascii[text[at]] != nil; at++ {
		s = s.ascii[text[at]]
	}
	return s, at
}

func (s *state) skipBackward(text string, at, stop int) (*state, int) {
	for ; at > stop && s.isPlain && text[at-1] < utf8.RuneSelf && s.ascii[text[at-1]] != nil; at-- {
		s = s.ascii[text[at-1]]
	}
	return s, at
}

// A deadEnd is a state at a place in the text from which no later match ends.
type deadEnd struct {
	state *state
	at    int
}

// matchEnd returns where the longest or the shortest match from a place ends, or -1.
//
// To be sure of the longest it may read far beyond it, and so might the search for each next
// match. So it follows the dead end that the last search left, and stops on meeting it.
func (a *automaton) matchEnd(text string, at int, shortest bool, last *deadEnd) int {
	doomed, end := *last, -1
	s, reported := a.start(text, at), at
	for len(s.instructions) > 0 && !a.re.stopped {
		c, next := read(text, at, false)
		if s.acceptsBefore(c) {
			if end, *last = at, (deadEnd{s, at}); shortest {
				break
			}
		}
		for !shortest && doomed.state != nil && doomed.at < at && !a.re.stopped {
			passed, beyond := read(text, doomed.at, false)
			doomed = deadEnd{a.placed(a.step(doomed.state, passed), beyond), beyond}
		}
		if c < 0 || !shortest && doomed == (deadEnd{s, at}) {
			break
		}
		if s, at = a.placed(a.step(s, c), next), next; at-reported >= scanBytes {
			a.re.spend(at - reported)
			reported = at
		}
	}
	a.re.spend(1 + at - reported)
	return end
}
