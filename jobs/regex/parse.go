package regex

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
)

const (
	maxPatternBytes = 64 << 10
	maxDepth        = 1000
	maxCount        = 1000
	maxSize         = 1 << 22
)

// A parser keeps its first error, and from then on has no text left.
type parser struct {
	rest string
	options
	groups, depth  int
	lookarounds    []*lookaround
	lookaroundSize int
	err            error
}

func (p *parser) fail(err error) *node {
	if p.rest = ""; p.err == nil {
		p.err = err
	}
	return newNode(opEmpty, 0)
}

func (p *parser) invalid(cause string) *node {
	return p.fail(sqlerr.New(sqlerr.InvalidRegularExpression, "invalid regular expression: %s", cause))
}

func (p *parser) unsupported(construct string) *node {
	return p.fail(sqlerr.Unsupported("%q in a regular expression", construct))
}

func (p *parser) sees(prefix string) bool { return strings.HasPrefix(p.rest, prefix) }

func (p *parser) skip(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

func (p *parser) next() rune {
	c, size := utf8.DecodeRuneInString(p.rest)
	p.rest = p.rest[size:]
	return c
}

func (p *parser) pattern() (*node, error) {
	if len(p.rest) > maxPatternBytes {
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "a regular expression may have at most %d bytes", maxPatternBytes)
	}
	if p.prefixes(); p.isLiteral {
		var pieces []*node
		for _, c := range p.rest {
			pieces = append(pieces, &node{op: opChar, set: &charSet{ranges: []charRange{{c, c}}, ignoreCase: p.ignoreCase}, size: 1})
		}
		return sequenceOf(pieces), nil
	}
	root := p.choice()
	if p.rest != "" {
		p.invalid("parentheses () not balanced")
	}
	return root, p.err
}

func (p *parser) choice() *node {
	branches := []*node{p.branch()}
	for p.skip("|") {
		branches = append(branches, p.branch())
	}
	if len(branches) == 1 {
		return p.limited(branches[0])
	}
	return p.limited(newNode(opChoice, prefersLong, branches...))
}

func (p *parser) limited(n *node) *node {
	if n.size > maxSize {
		return p.invalid("it is too complex")
	}
	return n
}

func (p *parser) branch() *node {
	var pieces []*node
	for p.skipComments(); p.rest != "" && !p.sees("|") && !p.sees(")"); p.skipComments() {
		if _, isQuantifier := p.quantifier(); isQuantifier {
			return p.invalid("quantifier operand invalid")
		}
		piece := p.atom()
		p.skipComments()
		if q, isQuantifier := p.quantifier(); isQuantifier {
			piece = repeatOf(piece, q.min, q.max, q.traits)
		}
		pieces = append(pieces, piece)
	}
	return sequenceOf(pieces)
}

type quantifier struct {
	min, max int
	traits   traits
}

func (p *parser) quantifier() (q quantifier, found bool) {
	switch {
	case p.skip("*"):
		q = quantifier{0, unbounded, prefersLong}
	case p.skip("+"):
		q = quantifier{1, unbounded, prefersLong}
	case p.skip("?"):
		q = quantifier{0, 1, prefersLong}
	default:
		if q, found = p.bounds(); !found {
			return q, false
		}
	}
	if p.skip("?") && q.traits != 0 {
		q.traits = prefersShort
	}
	return q, true
}

// bounds reads {m}, which has no preference of its own, {m,} or {m,n}. Any other brace is a plain character.
func (p *parser) bounds() (q quantifier, found bool) {
	start := p.rest
	if !p.skip("{") {
		return q, false
	}
	q.min = p.count()
	if q.max = q.min; p.skip(",") {
		q.max, q.traits = p.count(), prefersLong
	}
	switch {
	case q.min == unbounded || !p.skip("}"):
		p.rest = start
		return q, false
	case max(q.min, q.max) > maxCount || q.max != unbounded && q.max < q.min:
		p.invalid("invalid repetition count(s)")
		return q, false
	}
	return q, true
}

// count reads a repeat count, and returns unbounded if there are no digits.
func (p *parser) count() int {
	rest := strings.TrimLeft(p.rest, "0123456789")
	digits := p.rest[:len(p.rest)-len(rest)]
	if p.rest = rest; digits == "" {
		return unbounded
	}
	n, _ := strconv.ParseInt(digits, 10, 32) // too large a number stays too large
	return int(n)
}

var constraints = []struct {
	written    string
	constraint constraint
}{
	{"^", textStart}, {`\A`, textStart}, {"$", textEnd}, {`\Z`, textEnd}, {`\y`, wordBoundary}, {`\Y`, notWordBoundary},
	{`\m`, wordStart}, {"[[:<:]]", wordStart}, {`\M`, wordEnd}, {"[[:>:]]", wordEnd},
}

func (p *parser) atom() *node {
	for _, c := range constraints {
		if !p.skip(c.written) {
			continue
		}
		if p.anchorsAtNewline && len(c.written) == 1 {
			c.constraint += lineStart - textStart
		}
		return &node{op: opConstraint, constraint: c.constraint, size: 1}
	}
	set := &charSet{ignoreCase: p.ignoreCase}
	switch {
	case p.skip("("):
		return p.group()
	case p.skip("."):
		set.negated = true
	case p.skip("["):
		p.bracket(set)
	default:
		if c, isChar := p.member(set); isChar {
			set.ranges = []charRange{{c, c}}
		}
	}
	if set.negated && p.stopsAtNewline {
		set.ranges = append(set.ranges, charRange{'\n', '\n'})
	}
	return &node{op: opChar, set: set, size: 1}
}

func (p *parser) group() *node {
	if n := p.lookaround(); n != nil {
		return n
	}
	if p.skip("?:") {
		return p.enclosed()
	}
	p.groups++
	number := p.groups
	n := newNode(opGroup, 0, p.enclosed())
	n.firstGroup = number
	return n
}

// enclosed reads up to a closing bracket, and that too.
func (p *parser) enclosed() *node {
	if p.depth++; p.depth > maxDepth {
		return p.invalid("it is too complex")
	}
	n := p.choice()
	if p.depth--; !p.skip(")") {
		return p.invalid("parentheses () not balanced")
	}
	return n
}

func (p *parser) bracket(set *charSet) {
	set.negated = p.skip("^")
	for isFirst := true; isFirst || !p.skip("]"); isFirst = false {
		switch {
		case p.rest == "":
			p.invalid("brackets [] not balanced")
			return
		case p.sees("[."), p.sees("[="):
			p.unsupported("[" + p.rest[:2])
		case p.skip("[:"):
			p.namedClass(set)
		default:
			p.charRange(set)
		}
	}
}

func (p *parser) namedClass(set *charSet) {
	name, rest, found := strings.Cut(p.rest, ":]")
	if p.ignoreCase && (name == "lower" || name == "upper") {
		name = "alpha"
	}
	if p.rest = rest; !found || namedClasses[name] == nil {
		p.invalid("invalid character class")
		return
	}
	set.classes = append(set.classes, namedClasses[name])
}

func (p *parser) charRange(set *charSet) {
	first, isChar := p.member(set)
	if !isChar {
		return
	}
	last := first
	if !p.sees("-]") && p.skip("-") {
		if last, isChar = p.member(set); !isChar || last < first {
			p.invalid("invalid character range")
		}
	}
	set.ranges = append(set.ranges, charRange{first, last})
}

// member reads a character, or an escape for a class, which it adds to set.
func (p *parser) member(set *charSet) (c rune, isChar bool) {
	if !p.skip(`\`) {
		return p.next(), true
	}
	if p.rest == "" {
		p.invalid(`invalid escape \ sequence`)
		return 0, false
	}
	c = p.next()
	switch at := strings.IndexRune("abBefnrtv", c); {
	case at >= 0:
		return rune("\a\b\\\x1b\f\n\r\t\v"[at]), true
	case escapedClasses[c] != nil:
		set.classes = append(set.classes, escapedClasses[c])
	case c >= utf8.RuneSelf || !isAlnum(c):
		return c, true
	case c == 'c' && p.rest != "":
		return p.next() & 0x1f, true
	case c == 'x':
		return p.code(16, 1, len(p.rest)), true
	case c == 'u':
		return p.code(16, 4, 4), true
	case c == 'U':
		return p.code(16, 8, 8), true
	case c == '0':
		return p.code(8, 0, 2), true
	case isDigit(c):
		p.fail(sqlerr.Unsupported(`the back-reference \%c in a regular expression`, c))
	default:
		p.invalid(`invalid escape \ sequence`)
	}
	return 0, false
}

// code reads the digits of a character's code.
func (p *parser) code(base, least, most int) rune {
	digits := p.rest[:min(most, len(p.rest)-len(strings.TrimLeft(p.rest, "0123456789abcdefABCDEF"[:base+base/16*6])))]
	p.rest = p.rest[len(digits):]
	code, err := strconv.ParseInt("0"+digits, base, 32)
	if err != nil || len(digits) < least {
		p.invalid(`invalid escape \ sequence`)
	}
	return rune(code)
}
