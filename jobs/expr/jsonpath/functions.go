// Package jsonpath has the functions and operators that apply an SQL/JSON path to a jsonb, as a table of routines.
// A path is given as text. It is compiled to closures, which pass on the items that they find as parts of the jsonb's text.
package jsonpath

import (
	"errors"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// Functions lists them. Each takes a jsonb and a path, and then perhaps the variables, and whether to pass over errors.
func Functions() routine.Table {
	jsonb, boolean := routine.JSONB, routine.Bool
	table := routine.Table{
		"@?": {routine.Scalar(exists, boolean, jsonb, routine.Text)},
		"@@": {routine.Scalar(match, boolean, jsonb, routine.Text)},
	}
	for name, form := range map[string]routine.Form{
		"exists": routine.Scalar(exists, boolean), "match": routine.Scalar(match, boolean), "query": routine.Set(query, routine.Column("", jsonb)),
		"query_array": routine.Scalar(queryArray, jsonb), "query_first": routine.Scalar(queryFirst, jsonb),
	} {
		form.Params = []types.Type{jsonb, routine.Text, jsonb, boolean}
		table["jsonb_path_"+name] = []routine.Form{form.Optional(routine.FromText("{}"), routine.FromBool(false))}
	}
	return table
}

// errEnough ends a search early.
var errEnough = errors.New("no more items are wanted")

// isSilent tells whether a call passes over the errors that come from the data, as the operators do.
func isSilent(c *routine.Call) bool { return len(c.Args) == 2 || c.Bool(3) }

func isDataError(err error) bool { return strings.HasPrefix(string(sqlerr.CodeOf(err)), "22") }

// search runs f with a call's path. isWhole is false if an error ended it, and the call is silent.
func search(c *routine.Call, f func(*state, expression) error) (isWhole bool, err error) {
	p, ok := c.State.(*path)
	if !ok || p.text != c.Text(1) {
		if p, err = compile(c.Text(1)); err != nil {
			return false, err
		}
		c.State = p
	}
	s := &state{root: c.Text(0), variables: "{}", isLax: p.isLax, forgives: p.isLax, spend: c.Spend}
	if len(c.Args) > 2 {
		if s.variables = c.Text(2); s.variables[0] != '{' {
			return false, routine.Invalid("the variables of a JSON path must be an object")
		}
	}
	switch err = f(s, p.expression); {
	case err == nil, errors.Is(err, errEnough):
		return true, nil
	case isSilent(c) && isDataError(err):
		return false, nil
	}
	return false, err
}

func each(c *routine.Call, emit emitter) error {
	_, err := search(c, func(s *state, e expression) error { return e(s, emit) })
	return err
}

func exists(c *routine.Call) (types.Value, error) {
	found := false
	isWhole, err := search(c, func(s *state, e expression) (err error) {
		found, err = s.finds(e)
		return err
	})
	if !isWhole {
		return routine.Null, err
	}
	return routine.FromBool(found), nil
}

// first returns the first item, and how many there are.
func first(c *routine.Call) (found string, count int, err error) {
	err = each(c, func(item string) error {
		if count++; count == 1 {
			found = item
		}
		return nil
	})
	return found, count, err
}

func match(c *routine.Call) (types.Value, error) {
	switch item, count, err := first(c); {
	case err != nil:
		return routine.Null, err
	case count == 1 && (item == "true" || item == "false"):
		return routine.FromBool(item == "true"), nil
	case count == 1 && item == "null", isSilent(c):
		return routine.Null, nil
	}
	return routine.Null, sqlerr.New(sqlerr.SingletonJSONItemRequired, "single boolean result is expected")
}

func queryFirst(c *routine.Call) (types.Value, error) {
	item, count, err := first(c)
	return types.Value{Text: item, Null: count == 0}, err
}

func query(c *routine.Call) error {
	return each(c, func(item string) error {
		if !c.Yield(routine.FromText(item)) {
			return errEnough
		}
		return nil
	})
}

func queryArray(c *routine.Call) (types.Value, error) {
	out := []byte{'['}
	err := each(c, func(item string) error {
		if len(out) > 1 {
			out = append(out, ", "...)
		}
		if out = append(out, item...); len(out) > routine.MaxTextBytes() {
			return routine.ErrTooLong()
		}
		return nil
	})
	return routine.FromText(string(out) + "]"), err
}
