package jsonpath

import (
	"bytes"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/jsonfunc"
	"rpkdb/jobs/regex"
)

// A truth is the item that stands for it.
type truth string

const (
	isFalse   truth = "false"
	isTrue    truth = "true"
	isUnknown truth = "null"
)

func truthOf(b bool) truth {
	if b {
		return isTrue
	}
	return isFalse
}

// A predicate is unknown where its operands fail because of the data.
type predicate func(*state) (truth, error)

func unknownIfData(err error) (truth, error) {
	if isDataError(err) {
		return isUnknown, nil
	}
	return isUnknown, err
}

func truthItem(test predicate) expression {
	return func(s *state, emit emitter) error {
		result, err := test(s)
		if err != nil {
			return err
		}
		return emit(string(result))
	}
}

// junction is OR if true decides it, and AND if false does.
func junction(decides truth, a, b predicate) predicate {
	return func(s *state) (truth, error) {
		first, err := a(s)
		if err != nil || first == decides {
			return first, err
		}
		second, err := b(s)
		if second == decides || second == isUnknown {
			return second, err
		}
		return first, err
	}
}

func negation(test predicate) predicate {
	return func(s *state) (truth, error) {
		result, err := test(s)
		if result == isUnknown {
			return result, err
		}
		return truthOf(result == isFalse), err
	}
}

func unknownTest(test predicate) predicate {
	return func(s *state) (truth, error) {
		result, err := test(s)
		return truthOf(result == isUnknown), err
	}
}

func existence(e expression) predicate {
	return func(s *state) (truth, error) {
		found, err := s.finds(e)
		if err != nil {
			return unknownIfData(err)
		}
		return truthOf(found), nil
	}
}

type pairTest func(s *state, a, b string) truth

// somePair tests each item on the left with each on the right. If some pairs are true and some unknown, a lax search finds it true.
func somePair(left, right expression, test pairTest) predicate {
	return func(s *state) (truth, error) {
		var sides [2][]string
		for i, e := range []expression{left, right} {
			err := e(s, func(item string) error {
				if sides[i] = append(sides[i], item); len(sides[i]) > max(types.MaxElements, len(s.root)) {
					return sqlerr.New(sqlerr.ProgramLimitExceeded, "an operand in a JSON path has too many items")
				}
				return nil
			})
			if err != nil {
				return unknownIfData(err)
			}
		}
		result := isFalse
		for _, a := range sides[0] {
			for _, b := range sides[1] {
				switch outcome := test(s, a, b); {
				case outcome == isTrue && s.isLax, outcome == isUnknown && !s.isLax, !s.spend(len(a) + len(b)):
					return outcome, nil
				case outcome != isFalse:
					result = outcome
				}
			}
		}
		return result, nil
	}
}

func comparison(op string) pairTest {
	differs := op == "!=" || op == "<>"
	holds := [...]bool{differs || op[0] == '<', !differs && strings.HasSuffix(op, "="), differs || op[0] == '>'}
	var x, y []byte
	return func(_ *state, a, b string) truth {
		switch kind := jsonfunc.KindOf(a); {
		case (a == "null") != (b == "null"):
			return truthOf(differs)
		case kind != jsonfunc.KindOf(b), kind == "array", kind == "object":
			return isUnknown
		}
		x, y = types.AppendJSONKey(x[:0], a), types.AppendJSONKey(y[:0], b)
		return truthOf(holds[1+bytes.Compare(x, y)])
	}
}

func startsWith(_ *state, whole, prefix string) truth {
	if whole[0] != '"' || prefix[0] != '"' {
		return isUnknown
	}
	return truthOf(strings.HasPrefix(textOf(whole), textOf(prefix)))
}

// likeRegex takes the flags of XQuery, in which s lets a dot match a newline, and m lets ^ and $ match beside one.
func likeRegex(pattern, flags string) (pairTest, error) {
	has := func(flag string) bool { return strings.Contains(flags, flag) }
	own := map[[2]bool]string{{false, false}: "p", {false, true}: "n", {true, false}: "s", {true, true}: "w"}[[2]bool{has("s"), has("m")}]
	switch {
	case strings.Trim(flags, "ismxq") != "":
		return nil, sqlerr.New(sqlerr.SyntaxError, "invalid flags %q of like_regex in jsonpath input", flags)
	case has("q"):
		own = "q"
	case has("x"):
		return nil, sqlerr.Unsupported("the flag x of like_regex")
	}
	if has("i") {
		own += "i"
	}
	re, err := regex.Compile(pattern, own)
	return func(s *state, item, _ string) truth {
		if re.Spend = s.spend; item[0] != '"' {
			return isUnknown
		}
		return truthOf(re.Matches(textOf(item)))
	}, err
}
