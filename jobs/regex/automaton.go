package regex

import (
	"encoding/binary"
	"slices"
	"unicode/utf8"
	"unsafe"
)

// A direction is the way that an automaton reads, and whether a match must begin where it does.
type direction uint8

const (
	forward direction = iota
	forwardFromAnywhere
	backward
	backwardFromAnywhere
	directions
)

// A part is a node repeated from min to max times, to be read in one direction.
type part struct {
	node      *node
	min, max  int
	direction direction
}

// An instruction is a state of a nondeterministic automaton. It reads a character of
// set, or tests a constraint, or with neither goes both ways. The first one accepts.
type instruction struct {
	set        *charSet
	constraint constraint
	next, or   int32
}

// An automaton is deterministic. It makes each state when a text first leads to it.
type automaton struct {
	re                     *Regexp
	isBackward, isFloating bool
	program                []instruction
	entry                  int32
	hasConstraints         bool
	// lookarounds has a bit for each that the program tests.
	lookarounds uint64

	states map[string]*state
	starts [sides]*state
	// visited holds, by instruction, the number of the last closure that reached it.
	visited  []int
	closures int
}

// A state is the instructions that the text so far leads to.
type state struct {
	ascii [utf8.RuneSelf]*state
	// isPlain is false if the state may accept, has no instruction, or may depend on a lookaround.
	isPlain bool
	// accepts has a bit for each side that may lie ahead at the end of a match.
	accepts      uint8
	behind       side
	instructions []int32
	others       map[rune]*state
	// holding has a bit for each lookaround that holds where the state is. A step leads to a state with none, which has variants.
	holding  uint64
	variants map[uint64]*state
}

const (
	maxCachedBytes = 8 << 20
	// scanBytes is how far a scan reads before it reports its work.
	scanBytes = 1 << 14
)

func (re *Regexp) wholeAutomaton(d direction) *automaton {
	if re.whole[d] == nil {
		re.whole[d] = re.newAutomaton(part{re.root, 1, 1, d})
	}
	return re.whole[d]
}

func (re *Regexp) partAutomaton(p part) *automaton {
	a := re.parts[p]
	if a == nil {
		if a = re.newAutomaton(p); re.parts == nil {
			re.parts = map[part]*automaton{}
		}
		re.parts[p] = a
	}
	return a
}

func (re *Regexp) newAutomaton(p part) *automaton {
	a := &automaton{re: re, program: make([]instruction, 1), states: map[string]*state{}}
	a.isBackward = p.direction == backward || p.direction == backwardFromAnywhere
	a.isFloating = p.direction == forwardFromAnywhere || p.direction == backwardFromAnywhere
	a.entry = a.emitRepeat(p.node, p.min, p.max, 0)
	a.visited = make([]int, len(a.program))
	a.grow(len(a.program) * int(unsafe.Sizeof(instruction{})))
	return a
}

// grow counts new memory. Past the limit all states are dropped, to be made again as they are needed.
func (a *automaton) grow(bytes int) {
	re := a.re
	re.spend(bytes)
	if re.cachedBytes += bytes; re.cachedBytes <= maxCachedBytes {
		return
	}
	re.cachedBytes, re.parts = 0, nil
	for _, kept := range append(re.whole[:], a) {
		if kept != nil {
			kept.states, kept.starts = map[string]*state{}, [sides]*state{}
		}
	}
}

func (a *automaton) add(i instruction) int32 {
	a.program = append(a.program, i)
	return int32(len(a.program) - 1)
}

// emit returns the first instruction of n, whose last leads to next.
func (a *automaton) emit(n *node, next int32) int32 {
	switch n.op {
	case opChar:
		return a.add(instruction{set: n.set, next: next})
	case opConstraint:
		if a.hasConstraints = true; n.constraint >= firstLookaround {
			a.lookarounds |= 1 << (n.constraint - firstLookaround)
		}
		return a.add(instruction{constraint: n.constraint, next: next})
	case opConcat:
		if a.isBackward {
			return a.emit(n.subs[1], a.emit(n.subs[0], next))
		}
		return a.emit(n.subs[0], a.emit(n.subs[1], next))
	case opChoice:
		entry := a.emit(n.subs[0], next)
		for _, sub := range n.subs[1:] {
			entry = a.add(instruction{next: entry, or: a.emit(sub, next)})
		}
		return entry
	case opRepeat:
		return a.emitRepeat(n.subs[0], n.min, n.max, next)
	case opGroup:
		return a.emit(n.subs[0], next)
	}
	return next
}

func (a *automaton) emitRepeat(n *node, least, most int, next int32) int32 {
	entry := next
	if most == unbounded {
		loop := a.add(instruction{or: next})
		body := a.emit(n, loop)
		if a.program[loop].next, entry = body, loop; least > 0 {
			entry, least = body, least-1
		}
	}
	for range most - least {
		entry = a.add(instruction{next: a.emit(n, entry), or: next})
	}
	for range least {
		entry = a.emit(n, entry)
	}
	return entry
}

// closure returns the instructions that read a character and that s reaches without reading one.
func (a *automaton) closure(s *state, ahead side) (readers []int32, accepts bool) {
	left, right := s.behind, ahead
	if a.isBackward {
		left, right = right, left
	}
	a.closures++
	steps := 0
	for pending := slices.Clone(s.instructions); len(pending) > 0; steps++ {
		at := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; a.visited[at] == a.closures {
			continue
		}
		a.visited[at] = a.closures
		switch i := &a.program[at]; {
		case at == 0:
			accepts = true
		case i.set != nil:
			readers, steps = append(readers, at), steps+len(i.set.ranges)+len(i.set.classes)
		case i.constraint == 0:
			pending = append(pending, i.next, i.or)
		case i.constraint.holds(left, right, s.holding):
			pending = append(pending, i.next)
		}
	}
	a.re.spend(steps)
	return readers, accepts
}

func (a *automaton) stateOf(instructions []int32, behind side, holding uint64) *state {
	slices.Sort(instructions)
	instructions = slices.Compact(instructions)
	key := binary.AppendUvarint([]byte{byte(behind)}, holding)
	for _, at := range instructions {
		key = binary.AppendUvarint(key, uint64(at))
	}
	if s := a.states[string(key)]; s != nil {
		return s
	}
	s := &state{behind: behind, instructions: instructions, holding: holding}
	for ahead := range sides {
		if _, accepts := a.closure(s, ahead); accepts {
			s.accepts |= 1 << ahead
		}
	}
	s.isPlain = s.accepts == 0 && len(instructions) > 0 && a.lookarounds == 0
	a.grow(int(unsafe.Sizeof(*s)) + len(key) + 4*cap(instructions))
	a.states[string(key)] = s
	return s
}

// sideOf classifies a neighbouring character only as finely as the constraints of the pattern need, which saves states.
func (a *automaton) sideOf(c rune) side {
	if !a.hasConstraints {
		return otherChar
	}
	return sideOf(c)
}

func (a *automaton) start(text string, at int) *state {
	c, _ := read(text, at, !a.isBackward)
	behind := a.sideOf(c)
	if a.starts[behind] == nil {
		s := a.stateOf([]int32{a.entry}, behind, 0)
		a.starts[behind] = s
	}
	return a.placed(a.starts[behind], at)
}

func (a *automaton) step(s *state, c rune) *state {
	if c < utf8.RuneSelf && s.ascii[c] != nil {
		return s.ascii[c]
	}
	return a.slowStep(s, c)
}

func (a *automaton) slowStep(s *state, c rune) *state {
	if known := s.others[c]; known != nil {
		return known
	}
	var reached []int32
	if a.isFloating {
		reached = append(reached, a.entry)
	}
	readers, _ := a.closure(s, a.sideOf(c))
	for _, at := range readers {
		if i := &a.program[at]; i.set.has(c) {
			reached = append(reached, i.next)
		}
	}
	next := a.stateOf(reached, a.sideOf(c), 0)
	if c < utf8.RuneSelf {
		s.ascii[c] = next
		return next
	}
	if s.others == nil {
		s.others = map[rune]*state{}
	}
	const bytesPerEntry = 32
	s.others[c] = next
	a.grow(bytesPerEntry)
	return next
}

// acceptsBefore tells whether a match ends in s, if c comes next.
func (s *state) acceptsBefore(c rune) bool {
	return s.accepts == 1<<sides-1 || s.accepts != 0 && s.accepts>>sideOf(c)&1 != 0
}

// read returns the character on one side of a place, or -1, and the place beyond it.
func read(text string, at int, isBackward bool) (c rune, next int) {
	switch {
	case isBackward && at > 0:
		c, size := utf8.DecodeLastRuneInString(text[:at])
		return c, at - size
	case !isBackward && at < len(text):
		c, size := utf8.DecodeRuneInString(text[at:])
		return c, at + size
	}
	return -1, at
}
