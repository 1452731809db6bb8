package jsonpath

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

const (
	maxPathBytes = 64 << 10
	maxDepth     = 1000
)

type path struct {
	text  string
	isLax bool
	expression
}

// A term is an expression or a predicate. Which of the two a place needs is often known only after it.
type term struct {
	expression
	predicate
}

type parser struct {
	scanner
	// filters and subscripts count those that are open. @ needs the one, and last the other.
	depth, filters, subscripts int
}

func compile(text string) (*path, error) {
	switch {
	case len(text) > maxPathBytes:
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "a JSON path may have at most %d bytes", maxPathBytes)
	case strings.TrimSpace(text) == "":
		return nil, sqlerr.New(sqlerr.InvalidTextRepresentation, "invalid input syntax for type jsonpath: %q", text)
	}
	p := &parser{scanner: scanner{rest: text}}
	p.next()
	compiled := &path{text: text, isLax: p.skip("lax") || !p.skip("strict")}
	if compiled.expression = p.disjunction().items(); p.token != "" {
		p.badSyntax()
	}
	return compiled, p.err
}

// items takes a predicate as an expression of one item.
func (t term) items() expression {
	if t.predicate != nil {
		return truthItem(t.predicate)
	}
	return t.expression
}

func (p *parser) asExpression(t term) expression {
	if t.expression == nil {
		p.badSyntax()
	}
	return t.expression
}

func (p *parser) asPredicate(t term) predicate {
	if t.predicate == nil {
		p.badSyntax()
	}
	return t.predicate
}

func (p *parser) disjunction() term {
	t := p.conjunction()
	for p.skip("||") {
		t = term{predicate: junction(isTrue, p.asPredicate(t), p.asPredicate(p.conjunction()))}
	}
	return t
}

func (p *parser) conjunction() term {
	t := p.test()
	for p.skip("&&") {
		t = term{predicate: junction(isFalse, p.asPredicate(t), p.asPredicate(p.test()))}
	}
	return t
}

func (p *parser) test() term {
	if p.skip("!") {
		return term{predicate: negation(p.asPredicate(p.primary()))}
	}
	t := p.sum()
	switch op := p.token; {
	case slices.Contains([]string{"==", "!=", "<>", "<", "<=", ">", ">="}, op):
		p.next()
		return term{predicate: somePair(unwrapped(p.asExpression(t)), unwrapped(p.asExpression(p.sum())), comparison(op))}
	case p.skip("starts"):
		p.expect("with")
		if !p.seesString() && (len(p.token) < 2 || p.token[0] != '$') {
			p.badSyntax()
		}
		return term{predicate: somePair(unwrapped(p.asExpression(t)), p.primary().expression, startsWith)}
	case p.skip("like_regex"):
		pattern, flags := p.text(), ""
		if p.skip("flag") {
			flags = p.text()
		}
		test, err := likeRegex(pattern, flags)
		if err != nil {
			p.fail(err)
		}
		return term{predicate: somePair(unwrapped(p.asExpression(t)), constant("null"), test)}
	}
	return t
}

func (p *parser) text() string {
	if !p.seesString() {
		p.badSyntax()
	}
	return textOf(p.quoted())
}

func (p *parser) sum() term { return p.operations(p.product, "+", "-") }

func (p *parser) product() term { return p.operations(p.signed, "*", "/", "%") }

func (p *parser) operations(operand func() term, operators ...string) term {
	t := operand()
	for slices.Contains(operators, p.token) {
		op := p.next()
		t = term{expression: arithmetic(op, p.asExpression(t), p.asExpression(operand()))}
	}
	return t
}

func (p *parser) signed() term {
	defer func() { p.depth-- }()
	if p.depth++; p.depth > maxDepth {
		p.fail(sqlerr.New(sqlerr.StatementTooComplex, "a JSON path may nest at most %d deep", maxDepth))
	}
	if p.token == "+" || p.token == "-" {
		op := p.next()
		return term{expression: then(unwrapped(p.asExpression(p.signed())), sign(op))}
	}
	t := p.primary()
	for step := p.accessor(); step != nil; step = p.accessor() {
		t = term{expression: then(t.items(), step)}
	}
	return t
}

func (p *parser) primary() term {
	var e expression
	switch {
	case p.skip("("):
		t := p.enclosed()
		if p.skip("is") {
			p.expect("unknown")
			return term{predicate: unknownTest(p.asPredicate(t))}
		}
		return t
	case p.skip("exists"):
		p.expect("(")
		return term{predicate: existence(p.asExpression(p.enclosed()))}
	case p.seesString():
		e = constant(p.quoted())
	case p.seesNumber():
		e = constant(p.number())
	case p.token == "true", p.token == "false", p.token == "null":
		e = constant(p.next())
	case p.skip("$"):
		e = func(s *state, emit emitter) error { return emit(s.root) }
	case strings.HasPrefix(p.token, "$"):
		if p.token = p.token[1:]; !p.seesString() {
			p.token = string(types.AppendJSONString(nil, p.token))
		}
		e = variable(p.quoted())
	case p.filters > 0 && p.skip("@"):
		e = func(s *state, emit emitter) error { return emit(s.current) }
	case p.subscripts > 0 && p.skip("last"):
		e = func(s *state, emit emitter) error { return emit(strconv.Itoa(s.last)) }
	default:
		p.badSyntax()
	}
	return term{expression: e}
}

// enclosed reads up to a closing bracket, and that too.
func (p *parser) enclosed() term {
	t := p.disjunction()
	p.expect(")")
	return t
}

// accessor returns nil if none follows.
func (p *parser) accessor() accessor {
	switch {
	case p.skip("?"):
		p.expect("(")
		p.filters++
		defer func() { p.filters-- }()
		return eachUnwrapped(filter(p.asPredicate(p.enclosed())))
	case p.skip("["):
		defer p.expect("]")
		if p.skip("*") {
			return allElements
		}
		return p.subscriptList()
	case !p.skip("."):
		return nil
	case p.skip("*"):
		return eachUnwrapped(allMembers)
	case p.skip("**"):
		return descendants(p.levels())
	}
	isWord, key := p.seesWord(), p.quoted()
	if !isWord || !p.skip("(") {
		return eachUnwrapped(member(key))
	}
	name := strings.ToLower(textOf(key))
	if slices.Contains(lackingMethods, name) {
		p.fail(sqlerr.Unsupported("the method %s() of a JSON path", name))
	} else if methods[name] == nil {
		p.badSyntax()
	}
	p.expect(")")
	return methods[name]
}

func (p *parser) subscriptList() accessor {
	var ranges []subscript
	p.subscripts++
	for more := true; more; more = p.skip(",") {
		r := subscript{from: p.asExpression(p.sum())}
		if p.skip("to") {
			r.to = p.asExpression(p.sum())
		}
		ranges = append(ranges, r)
	}
	p.subscripts--
	return elements(ranges)
}

// levels reads what may follow .**, such as {2} or {1 to last}.
func (p *parser) levels() (first, last int) {
	if !p.skip("{") {
		return 0, math.MaxInt
	}
	defer p.expect("}")
	if first = p.level(); p.skip("to") {
		return first, p.level()
	}
	return first, first
}

func (p *parser) level() int {
	if p.skip("last") {
		return math.MaxInt
	}
	n, err := strconv.Atoi(p.token)
	if err != nil {
		p.badSyntax()
	}
	p.next()
	return n
}
