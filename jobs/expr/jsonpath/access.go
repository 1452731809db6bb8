package jsonpath

import (
	"math"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

type (
	// An emitter takes an item that has been found. Its error ends the search.
	emitter func(item string) error
	// An expression finds items.
	expression func(*state, emitter) error
	// An accessor finds items from one.
	accessor func(s *state, item string, emit emitter) error
)

// A state is one search.
type state struct {
	root, variables string
	// current is @, and last the last index of the array that is being subscripted.
	current string
	last    int
	// isLax takes an array for its elements, and the reverse. forgives passes over what lacks the structure that a path expects.
	isLax, forgives bool
	spend           func(work int) bool
}

// mismatch is the error for an item that lacks the structure that a path expects, unless that is forgiven.
func (s *state) mismatch(code sqlerr.Code, format string, args ...any) error {
	if s.forgives {
		return nil
	}
	return sqlerr.New(code, format, args...)
}

// finds tells whether an expression has an item. A strict search goes on after the first, since it may yet fail.
func (s *state) finds(e expression) (found bool, err error) {
	err = e(s, func(string) error {
		if found = true; s.isLax {
			return errEnough
		}
		return nil
	})
	if found && s.isLax {
		return true, nil
	}
	return found, err
}

// only returns an expression's item if that is one number.
func (s *state) only(e expression) (number string, ok bool, err error) {
	count := 0
	err = e(s, func(item string) error {
		number, count = item, count+1
		return nil
	})
	return number, count == 1 && isNumber(number), err
}

func textOf(quoted string) string {
	text, _ := types.UnquoteJSON(quoted) // jsonb holds only texts
	return text
}

func constant(item string) expression {
	return func(_ *state, emit emitter) error { return emit(item) }
}

func valueAt(object, key string) (string, bool) {
	for k, value := range types.JSONMembers(object) {
		if k == key {
			return value, true
		}
	}
	return "", false
}

func variable(name string) expression {
	return func(s *state, emit emitter) error {
		if value, found := valueAt(s.variables, name); found {
			return emit(value)
		}
		return sqlerr.New(sqlerr.UndefinedObject, "could not find jsonpath variable %s", name)
	}
}

func then(e expression, step accessor) expression {
	return func(s *state, emit emitter) error {
		return e(s, func(item string) error {
			if !s.spend(len(item)) {
				return errEnough
			}
			return step(s, item, emit)
		})
	}
}

func eachValue(container string, emit emitter) error {
	for _, value := range types.JSONMembers(container) {
		if err := emit(value); err != nil {
			return err
		}
	}
	return nil
}

// eachUnwrapped applies an accessor to the elements of an array, if the search is lax.
func eachUnwrapped(step accessor) accessor {
	return func(s *state, item string, emit emitter) error {
		if !s.isLax || item[0] != '[' {
			return step(s, item, emit)
		}
		return eachValue(item, func(element string) error { return step(s, element, emit) })
	}
}

func unwrapped(e expression) expression {
	return then(e, eachUnwrapped(func(_ *state, item string, emit emitter) error { return emit(item) }))
}

func member(key string) accessor {
	return func(s *state, item string, emit emitter) error {
		if item[0] != '{' {
			return s.mismatch(sqlerr.JSONMemberNotFound, "jsonpath member accessor can only be applied to an object")
		}
		if value, found := valueAt(item, key); found {
			return emit(value)
		}
		return s.mismatch(sqlerr.JSONMemberNotFound, "JSON object does not contain key %s", key)
	}
}

func allMembers(s *state, item string, emit emitter) error {
	if item[0] != '{' {
		return s.mismatch(sqlerr.JSONObjectNotFound, "jsonpath wildcard member accessor can only be applied to an object")
	}
	return eachValue(item, emit)
}

func allElements(s *state, item string, emit emitter) error {
	switch {
	case item[0] == '[':
		return eachValue(item, emit)
	case s.isLax:
		return emit(item)
	}
	return s.mismatch(sqlerr.JSONArrayNotFound, "jsonpath array accessor can only be applied to an array")
}

// A subscript is one index, or with to a range of them.
type subscript struct{ from, to expression }

func (s *state) index(e expression, size int) (int, error) {
	defer func(last int) { s.last = last }(s.last)
	s.last = size - 1
	number, ok, err := s.only(e)
	whole, _, _ := strings.Cut(number, ".")
	index, tooLarge := strconv.ParseInt(whole, 10, 32)
	if err == nil && (!ok || tooLarge != nil) {
		err = sqlerr.New(sqlerr.InvalidJSONSubscript, "jsonpath array subscript is not a single number in the range of integer")
	}
	return int(index), err
}

func elements(subscripts []subscript) accessor {
	return func(s *state, item string, emit emitter) error {
		var all []string
		err := allElements(s, item, func(element string) error {
			all = append(all, element)
			return nil
		})
		if err != nil || item[0] != '[' && !s.isLax {
			return err
		}
		for _, r := range subscripts {
			from, err := s.index(r.from, len(all))
			to := from
			if err == nil && r.to != nil {
				to, err = s.index(r.to, len(all))
			}
			if err == nil && (from < 0 || from > to || to >= len(all)) {
				err = s.mismatch(sqlerr.InvalidJSONSubscript, "jsonpath array subscript is out of bounds")
			}
			for i := max(from, 0); err == nil && i <= min(to, len(all)-1); i++ {
				err = emit(all[i])
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// descendants finds what lies from first to last levels down. If both are without limit, it finds the scalars.
func descendants(first, last int) accessor {
	return func(s *state, item string, emit emitter) error {
		defer func(forgives bool) { s.forgives = forgives }(s.forgives)
		s.forgives = true
		var visit func(item string, level int) error
		visit = func(item string, level int) error {
			isScalar := item[0] != '[' && item[0] != '{'
			if level >= first || first == math.MaxInt && last == first && isScalar && level > 0 {
				if err := emit(item); err != nil {
					return err
				}
			}
			if isScalar || level >= last || !s.spend(len(item)) {
				return nil
			}
			return eachValue(item, func(inner string) error { return visit(inner, level+1) })
		}
		return visit(item, 0)
	}
}

func filter(test predicate) accessor {
	return func(s *state, item string, emit emitter) error {
		outer := s.current
		s.current = item
		result, err := test(s)
		if s.current = outer; err != nil || result != isTrue {
			return err
		}
		return emit(item)
	}
}
