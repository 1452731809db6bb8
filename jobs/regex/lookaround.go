package regex

import "slices"

// maxLookarounds lets one word say which of them hold at a place.
const maxLookarounds = 64

// A lookaround is a constraint such as (?=a) or (?<!a). One scan of a text finds all the places where its pattern matches.
type lookaround struct {
	pattern             *node
	isBehind, isNegated bool
	matched             positions
}

// lookaround parses what follows the opening bracket, if that starts one. It returns nil if not.
func (p *parser) lookaround() *node {
	look := &lookaround{isBehind: p.sees("?<"), isNegated: p.sees("?!") || p.sees("?<!")}
	if !slices.ContainsFunc([]string{"?=", "?!", "?<=", "?<!"}, p.skip) {
		return nil
	}
	groups := p.groups // brackets within it capture nothing
	look.pattern = p.enclosed()
	p.lookaroundSize += look.pattern.size
	if p.groups, p.lookarounds = groups, append(p.lookarounds, look); len(p.lookarounds) > maxLookarounds || p.lookaroundSize > maxSize {
		return p.invalid("it is too complex")
	}
	return &node{op: opConstraint, constraint: firstLookaround + constraint(len(p.lookarounds)-1), size: 1}
}

// findLookarounds readies the lookarounds for a text. One that lies within another comes before it.
func (re *Regexp) findLookarounds(text string) {
	for _, look := range re.lookarounds {
		if look.matched.reset(0, len(text)); look.isBehind {
			re.partAutomaton(part{look.pattern, 1, 1, forwardFromAnywhere}).scan(text, 0, len(text), look.matched.add)
		} else {
			re.partAutomaton(part{look.pattern, 1, 1, backwardFromAnywhere}).scan(text, len(text), 0, look.matched.add)
		}
	}
}

// placed returns the variant of a state that knows which lookarounds hold at a place.
func (a *automaton) placed(s *state, at int) *state {
	if a.lookarounds == 0 {
		return s
	}
	return a.variant(s, at)
}

func (a *automaton) variant(s *state, at int) *state {
	var holding uint64
	for i, look := range a.re.lookarounds {
		if a.lookarounds>>i&1 != 0 && look.matched.has(at) != look.isNegated {
			holding |= 1 << i
		}
	}
	if s.variants == nil {
		s.variants = map[uint64]*state{}
	}
	if s.variants[holding] == nil {
		s.variants[holding] = a.stateOf(s.instructions, s.behind, holding)
	}
	return s.variants[holding]
}
