package server

import (
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/plan"
)

// settings are a session's. The zero value holds the defaults.
type settings struct {
	noRPK, noMerge bool
}

// off returns the field that is true while the named setting is off.
func (s *settings) off(name string) (*bool, error) {
	switch name {
	case "rpk":
		return &s.noRPK, nil
	case "merge_jobs":
		return &s.noMerge, nil
	}
	return nil, sqlerr.New(sqlerr.UndefinedObject, "unrecognized configuration parameter %q; there are rpk, merge_jobs and timezone", name)
}

func (s *settings) set(statement *bind.Set) (Summary, error) {
	if statement.Reset && statement.Name == "all" {
		*s = settings{}
		return Summary{Tag: "RESET"}, nil
	}
	off, err := s.off(statement.Name)
	if err != nil {
		return Summary{}, err
	}
	if statement.Reset {
		*off = false
		return Summary{Tag: "RESET"}, nil
	}
	on, err := types.Parse(types.Type{ID: types.Bool}, statement.Value)
	if err != nil {
		return Summary{}, sqlerr.New(sqlerr.InvalidParameterValue, "%s is on or off, not %q", statement.Name, statement.Value)
	}
	*off = on.Int == 0
	return Summary{Tag: "SET"}, nil
}

func (s *settings) show(name string) (string, error) {
	switch off, err := s.off(name); {
	case err != nil:
		return "", err
	case *off:
		return "off", nil
	}
	return "on", nil
}

func (s *settings) planning(explain bool) plan.Options {
	return plan.Options{NoRPK: s.noRPK, NoMerge: s.noMerge, Explain: explain}
}
