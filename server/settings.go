package server

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries"
	"rpkdb/queries/plan"
)

// settings are a session's. The zero value holds the defaults.
type settings struct {
	noRPK, noMerge, noWeighing bool
	exchange                   plan.Exchange
}

// off returns the field that is true while the named setting is off.
func (s *settings) off(name string) (*bool, error) {
	switch name {
	case "rpk":
		return &s.noRPK, nil
	case "merge_jobs":
		return &s.noMerge, nil
	case "weigh_rewrites":
		return &s.noWeighing, nil
	}
	return nil, sqlerr.New(sqlerr.UndefinedObject, "unrecognized configuration parameter %q; there are rpk, merge_jobs, weigh_rewrites, exchange and timezone", name)
}

func (s *settings) set(statement *queries.Set) (Summary, error) {
	if statement.Reset && statement.Name == "all" {
		*s = settings{}
		return Summary{Tag: "RESET"}, nil
	}
	if statement.Name == "exchange" {
		return s.setExchange(statement)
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

var exchangeNames = []string{plan.Late: "auto", plan.Broadcast: "broadcast", plan.Repartition: "repartition"}

func (s *settings) setExchange(statement *queries.Set) (Summary, error) {
	if statement.Reset {
		s.exchange = plan.Late
		return Summary{Tag: "RESET"}, nil
	}
	way := slices.Index(exchangeNames, strings.ToLower(statement.Value))
	if way < 0 {
		return Summary{}, sqlerr.New(sqlerr.InvalidParameterValue, "exchange is auto, broadcast or repartition, not %q", statement.Value)
	}
	s.exchange = plan.Exchange(way)
	return Summary{Tag: "SET"}, nil
}

func (s *settings) show(name string) (string, error) {
	switch off, err := s.off(name); {
	case name == "exchange":
		return exchangeNames[s.exchange], nil
	case err != nil:
		return "", err
	case *off:
		return "off", nil
	}
	return "on", nil
}

func (s *settings) planning(explain bool) plan.Options {
	return plan.Options{NoRPK: s.noRPK, NoMerge: s.noMerge, AlwaysRewrite: s.noWeighing, Exchange: s.exchange, Explain: explain}
}
