package server

import (
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
)

const timeZone = "timezone"

// sessionSettings adds the time zone, which binding and printing go by, to the settings of the planner.
type sessionSettings struct {
	settings
	zone *types.Zone
}

func (s *sessionSettings) set(statement *bind.Set) (Summary, error) {
	if statement.Reset && (statement.Name == timeZone || statement.Name == "all") {
		s.zone = types.UTC
	}
	switch {
	case statement.Name != timeZone:
		return s.settings.set(statement)
	case statement.Reset:
		return Summary{Tag: "RESET"}, nil
	}
	zone, err := types.LoadZone(statement.Value)
	if err == nil {
		s.zone = zone
	}
	return Summary{Tag: "SET"}, err
}

func (s *sessionSettings) show(name string) (string, error) {
	if name == timeZone {
		return s.zone.String(), nil
	}
	return s.settings.show(name)
}

// Binding returns what a statement's meaning now depends on: the time zone, and when its transaction began.
func (s *Session) Binding() bind.Session {
	binding := bind.Session{Zone: s.settings.zone}
	if s.txn != nil {
		binding.Start = s.txn.start
	}
	return binding
}
