package regex

import (
	"strings"

	"rpkdb/internal/sqlerr"
)

// options are what the flags of a function, and those at the start of a pattern, have set.
type options struct {
	ignoreCase bool
	// stopsAtNewline keeps . and [^a] from matching a newline. anchorsAtNewline lets ^ and $ match beside one.
	stopsAtNewline, anchorsAtNewline bool
	isExpanded, isLiteral            bool
}

// set applies flags in order. It reports the first that is none with unknown.
func (o *options) set(flags string, unknown sqlerr.Code) error {
	for _, flag := range flags {
		switch flag {
		case 'i', 'c':
			o.ignoreCase = flag == 'i'
		case 'm', 'n', 'p', 'w', 's':
			o.stopsAtNewline, o.anchorsAtNewline = flag != 's' && flag != 'w', flag != 's' && flag != 'p'
		case 'x', 't':
			o.isExpanded = flag == 'x'
		case 'q':
			o.isLiteral = true
		case 'b', 'e':
			return sqlerr.Unsupported("the option %c of a regular expression", flag)
		default:
			return sqlerr.New(unknown, "invalid regular expression option: %q", string(flag))
		}
	}
	return nil
}

// prefixes reads a director such as ***= and options such as (?ix).
func (p *parser) prefixes() {
	if p.isLiteral = p.isLiteral || p.skip("***="); p.isLiteral {
		return
	}
	p.skip("***:")
	if len(p.rest) < 3 || !p.sees("(?") || !isAlpha(rune(p.rest[2])) {
		return
	}
	flags, rest, isClosed := strings.Cut(p.rest[2:], ")")
	if p.rest = rest; !isClosed {
		p.invalid("invalid embedded option")
	} else if err := p.set(flags, sqlerr.InvalidRegularExpression); err != nil {
		p.fail(err)
	}
}

// skipComments passes over (?#text), and in the expanded syntax over white space and #text.
func (p *parser) skipComments() {
	for {
		if p.isExpanded {
			p.rest = strings.TrimLeftFunc(p.rest, isSpace)
		}
		switch {
		case p.skip("(?#"):
			_, p.rest, _ = strings.Cut(p.rest, ")")
		case p.isExpanded && p.skip("#"):
			_, p.rest, _ = strings.Cut(p.rest, "\n")
		default:
			return
		}
	}
}
