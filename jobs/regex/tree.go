package regex

type op uint8

const (
	opEmpty      op = iota
	opChar          // one character of set
	opConstraint    // no character, at a place where constraint holds
	opConcat        // the two subs in turn
	opChoice        // one of subs
	opRepeat        // from min to max times the one sub
	opGroup         // the one sub, captured as firstGroup
)

// unbounded is the max of a repeat that has none.
const unbounded = -1

// A node is a part of a pattern.
type node struct {
	op         op
	traits     traits
	subs       []*node
	set        *charSet
	constraint constraint
	min, max   int
	// firstGroup is the least number of a group within the node, or 0.
	firstGroup int
	// size bounds the instructions of its automaton.
	size int
}

// traits decide how a match is divided. A node has at most one preference.
type traits uint8

const (
	prefersLong traits = 1 << iota
	prefersShort
	// mixed means that parts of the node have opposite preferences.
	mixed

	preferences = prefersLong | prefersShort
)

// then gives the traits of one thing followed by another: the first preference holds.
func (t traits) then(u traits) traits {
	if (t|u)&preferences == preferences {
		return t | mixed
	}
	return t | u
}

func newNode(o op, own traits, subs ...*node) *node {
	n := &node{op: o, traits: own, subs: subs, size: 1}
	for _, sub := range subs {
		n.traits, n.size = n.traits.then(sub.traits), n.size+sub.size+1
		if n.firstGroup == 0 {
			n.firstGroup = sub.firstGroup
		}
	}
	return n
}

func repeatOf(sub *node, least, most int, own traits) *node {
	if most == 0 {
		return newNode(opEmpty, 0)
	}
	n := newNode(opRepeat, own, sub)
	n.min, n.max, n.size = least, most, n.size*max(least, most, 1)
	return n
}

// sequenceOf joins the pieces of a branch. Neighbours that have no group and agree
// in their preference become one part, which takes its share of a match as a whole.
func sequenceOf(pieces []*node) *node {
	var parts []*node
	isOpen := false // the last part may take in more
	for _, piece := range pieces {
		isPlain := piece.firstGroup == 0 && piece.traits&mixed == 0
		if last := len(parts) - 1; isOpen && isPlain && parts[last].traits.then(piece.traits)&mixed == 0 {
			parts[last] = newNode(opConcat, 0, parts[last], piece)
		} else {
			// A piece that breaks with the part before it stands alone.
			parts, isOpen = append(parts, piece), isPlain && !isOpen
		}
	}
	if len(parts) == 0 {
		return newNode(opEmpty, 0)
	}
	n := parts[len(parts)-1]
	for i := len(parts) - 2; i >= 0; i-- {
		n = newNode(opConcat, 0, parts[i], n)
	}
	return n
}

// appendSteps appends the nodes that every match of n passes through, in order.
func (n *node) appendSteps(steps []*node) []*node {
	if n.op != opConcat && n.op != opGroup {
		return append(steps, n)
	}
	for _, sub := range n.subs {
		steps = sub.appendSteps(steps)
	}
	return steps
}

// A side is what lies on one side of a place in a text.
type side uint8

const (
	edge side = iota
	wordChar
	newline
	otherChar
	sides
)

// sideOf classifies a character. -1 stands for the edge of the text.
func sideOf(c rune) side {
	switch {
	case c < 0:
		return edge
	case isWord(c):
		return wordChar
	case c == '\n':
		return newline
	}
	return otherChar
}

type constraint uint8

const (
	textStart constraint = iota + 1
	textEnd
	lineStart
	lineEnd
	wordStart
	wordEnd
	wordBoundary
	notWordBoundary
	// firstLookaround plus n stands for the pattern's lookaround number n.
	firstLookaround
)

// holds tests a constraint at a place. lookarounds has a bit for each that holds there.
func (c constraint) holds(left, right side, lookarounds uint64) bool {
	if c >= firstLookaround {
		return lookarounds>>(c-firstLookaround)&1 != 0
	}
	switch c {
	case textStart:
		return left == edge
	case textEnd:
		return right == edge
	case lineStart:
		return left == edge || left == newline
	case lineEnd:
		return right == edge || right == newline
	case wordStart:
		return left != wordChar && right == wordChar
	case wordEnd:
		return left == wordChar && right != wordChar
	}
	isBoundary := (left == wordChar) != (right == wordChar)
	return isBoundary == (c == wordBoundary)
}
