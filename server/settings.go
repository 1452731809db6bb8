package server

import (
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
)

// settings are a session's. The zero value holds the defaults.
type settings struct {
	noRPK bool
}

func unknownSetting(name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "unrecognized configuration parameter %q; the only one is rpk", name)
}

func (s *settings) set(statement *bind.Set) (Summary, error) {
	switch {
	case statement.Reset && (statement.Name == "rpk" || statement.Name == "all"):
		*s = settings{}
		return Summary{Tag: "RESET"}, nil
	case statement.Name != "rpk":
		return Summary{}, unknownSetting(statement.Name)
	}
	on, err := types.Parse(types.Type{ID: types.Bool}, statement.Value)
	if err != nil {
		return Summary{}, sqlerr.New(sqlerr.InvalidParameterValue, "rpk is on or off, not %q", statement.Value)
	}
	s.noRPK = on.Int == 0
	return Summary{Tag: "SET"}, nil
}

func (s *settings) show(name string) (string, error) {
	switch {
	case name != "rpk":
		return "", unknownSetting(name)
	case s.noRPK:
		return "off", nil
	}
	return "on", nil
}
