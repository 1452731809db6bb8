package server

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/server/auth"
)

// sessionSettings adds PostgreSQL's parameters to the settings of the planner. A copy is unaffected by later changes.
type sessionSettings struct {
	settings
	// values holds the parameters that have been set. It is replaced, never changed.
	values map[string]string
	// stamp differs for each values of a session.
	stamp int
	// These follow from values.
	zone                              *types.Zone
	path                              []string
	timeout, lockTimeout, idleTimeout time.Duration
}

// A parameter is one of PostgreSQL's settings. It takes only values that rpkdb honours, or that change nothing here.
type parameter struct {
	initial string
	// accept returns the value as SHOW gives it. It is nil if the parameter cannot be set.
	accept func(value string) (shown string, ok bool)
}

func anything(value string) (string, bool) { return value, true }

// oneOf takes the spellings of each value, with bars between them.
func oneOf(values ...string) func(string) (string, bool) {
	return func(value string) (string, bool) {
		for _, spellings := range values {
			all := strings.Split(spellings, "|")
			if slices.ContainsFunc(all, func(s string) bool { return strings.EqualFold(s, value) }) {
				return all[0], true
			}
		}
		return "", false
	}
}

const on, off = "on|true|yes|1", "off|false|no|0"

var parameters = map[string]parameter{
	"timezone":                            {"UTC", anything},
	"search_path":                         {`"$user", public`, anything},
	"statement_timeout":                   {"0", anything},
	"lock_timeout":                        {"0", anything},
	"idle_in_transaction_session_timeout": {"0", anything},
	"default_transaction_isolation":       {repeatableRead, oneOf(repeatableRead, "read committed", "read uncommitted")},
	"application_name":                    {"", anything},
	"client_min_messages":                 {"notice", oneOf("debug5", "debug4", "debug3", "debug2|debug", "debug1", "log", "notice", "warning", "error")},
	"default_transaction_read_only":       {"off", oneOf(on, off)},

	"bytea_output":                {"hex", oneOf("hex")},
	"client_encoding":             {"UTF8", oneOf("UTF8|UTF-8|'UTF-8'|UNICODE", "SQL_ASCII")},
	"datestyle":                   {"ISO, MDY", oneOf("ISO, MDY|ISO|ISO,MDY|MDY")},
	"default_table_access_method": {"heap", oneOf("heap")},
	"default_tablespace":          {"", oneOf("")},
	"default_with_oids":           {"off", oneOf(off)},
	"extra_float_digits":          {"1", oneOf("1", "2", "3")},
	"intervalstyle":               {"postgres", oneOf("postgres")},
	"password_encryption":         {"scram-sha-256", oneOf(strings.ToLower(auth.Mechanism))},
	"standard_conforming_strings": {"on", oneOf(on)},
	"transaction_timeout":         {"0", oneOf("0")},

	"check_function_bodies": {"on", oneOf(on, off)},
	"escape_string_warning": {"on", oneOf(on, off)},
	"jit":                   {"off", oneOf(on, off)},
	"row_security":          {"on", oneOf(on, off)},
	"synchronous_commit":    {"on", oneOf(on + "|local|" + off)},
	"xmloption":             {"content", oneOf("content", "document")},

	"in_hot_standby":        {"off", nil},
	"integer_datetimes":     {"on", nil},
	"is_superuser":          {},
	"lc_collate":            {"C", nil},
	"lc_ctype":              {"C", nil},
	"max_identifier_length": {"63", nil},
	"max_index_keys":        {strconv.Itoa(ddl.MaxKeyColumns), nil},
	"server_encoding":       {"UTF8", nil},
	"server_version":        {catalog.PostgresVersion, nil},
	"server_version_num":    {"150000", nil},
	"session_authorization": {},
	"transaction_isolation": {},
	"transaction_read_only": {},
}

// parameterNamed also knows the names with a dot, which are the user's own.
func parameterNamed(name string) (p parameter, known bool) {
	if strings.Contains(name, ".") {
		return parameter{accept: anything}, true
	}
	p, known = parameters[name]
	return p, known
}

// maxSettings bounds the settings that a user can make up.
const maxSettings = 1000

func (s *sessionSettings) put(name, value string) (err error) {
	p, known := parameterNamed(name)
	switch {
	case !known:
		_, err = s.set(&queries.Set{Name: name, Value: value})
		return err
	case p.accept == nil:
		return sqlerr.New(sqlerr.CannotChangeSetting, "parameter %q cannot be changed", name)
	case len(s.values) >= maxSettings && s.values[name] == "":
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a session can have at most %d settings", maxSettings)
	}
	shown, ok := p.accept(value)
	if !ok {
		return sqlerr.Unsupported("%s = %q", name, value)
	}
	next := *s
	switch name {
	case "timezone":
		if next.zone, err = types.LoadZone(value); err == nil {
			shown = next.zone.String()
		}
	case "search_path":
		next.path, err = catalog.ParsePath(value)
	case "statement_timeout":
		next.timeout, err = parseTimeout(name, value)
	case "lock_timeout":
		next.lockTimeout, err = parseTimeout(name, value)
	case "idle_in_transaction_session_timeout":
		next.idleTimeout, err = parseTimeout(name, value)
	}
	if err == nil {
		next.values = map[string]string{}
		maps.Copy(next.values, s.values)
		next.values[name], *s = shown, next
	}
	return err
}

func parseTimeout(name, value string) (time.Duration, error) {
	text := strings.Replace(strings.ReplaceAll(value, " ", ""), "min", "m", 1)
	if strings.Trim(text, "0123456789") == "" {
		text += "ms"
	}
	timeout, err := time.ParseDuration(text)
	if err != nil || timeout < 0 {
		return 0, sqlerr.New(sqlerr.InvalidParameterValue, "%s is a number of milliseconds, or has the unit ms, s, min or h; not %q", name, value)
	}
	return timeout, nil
}

func (s *Session) set(statement *queries.Set) (Summary, error) {
	name := statement.Name
	p, known := parameterNamed(name)
	switch {
	case name == "":
		return Summary{Tag: "SET"}, nil
	case statement.Also != nil:
		return Summary{Tag: "SET"}, cmp.Or(s.Configure(name, statement.Value), s.Configure(statement.Also.Name, statement.Also.Value))
	case !statement.Reset:
		return Summary{Tag: "SET"}, s.Configure(name, statement.Value)
	case name == "all":
		s.settings = s.initial
		return Summary{Tag: "RESET"}, nil
	case !known:
		return s.settings.set(statement)
	}
	return Summary{Tag: "RESET"}, s.Configure(name, cmp.Or(s.initial.values[name], p.initial))
}

// Configure changes a setting, as SET does.
func (s *Session) Configure(name, value string) error {
	s.shared.Lock()
	defer s.shared.Unlock()
	s.settingsMade++
	s.settings.stamp = s.settingsMade
	return s.settings.put(strings.ToLower(name), value)
}

// SettingsStamp stays the same for as long as the session's parameters and its user's rights do.
func (s *Session) SettingsStamp() [2]int {
	return [2]int{s.settings.stamp, int(s.node.Rights(s.login))}
}

// KeepSettings makes the present settings those that RESET goes back to.
func (s *Session) KeepSettings() { s.initial = s.settings }

// Discard makes the session as it was at first.
func (s *Session) Discard() error {
	if s.InBlock() {
		return sqlerr.New(sqlerr.ActiveTransaction, "DISCARD ALL cannot run inside a transaction block")
	}
	s.settings, s.drawn = s.initial, drawn{}
	s.dropTemporarySchema()
	return nil
}

// Setting returns a setting, as SHOW does.
func (s *Session) Setting(name string) (string, error) {
	s.shared.Lock()
	defer s.shared.Unlock()
	name = strings.ToLower(name)
	switch name {
	case "is_superuser":
		return onOrOff(s.node.Rights(s.login) == schema.MayAdminister), nil
	case "session_authorization":
		return s.userName(), nil
	case "lc_collate", catalog.DefaultCollationSetting:
		return catalog.UserTypes(s.node.Current()).DefaultCollation().Or(types.ByteOrder).Name(), nil
	case "transaction_read_only":
		return onOrOff(s.isReadOnly()), nil
	case "transaction_isolation":
		return s.isolation(), nil
	}
	if value, isSet := s.settings.values[name]; isSet {
		return value, nil
	}
	if p, known := parameters[name]; known {
		return p.initial, nil
	}
	return s.settings.show(name)
}

func onOrOff(isOn bool) string {
	if isOn {
		return "on"
	}
	return "off"
}

// SettingNames lists PostgreSQL's parameters that a session has.
func (s *Session) SettingNames() []string { return slices.Sorted(maps.Keys(parameters)) }

func (s *Session) isReadOnly() bool {
	if s.txn != nil {
		return s.txn.readOnly
	}
	return s.settings.values["default_transaction_read_only"] == "on"
}

func (s *Session) isolation() string {
	if s.txn != nil {
		return s.txn.isolation
	}
	return cmp.Or(s.settings.values["default_transaction_isolation"], repeatableRead)
}

func (s *Session) userName() string { return cmp.Or(s.login.User, catalog.DatabaseName) }

// Zone returns the session's time zone.
func (s *Session) Zone() *types.Zone { return s.settings.zone }

// Binding returns what a statement's meaning now depends on.
func (s *Session) Binding() catalog.Session {
	binding := catalog.Session{Zone: s.settings.zone, User: s.userName(), Path: s.settings.path, Temporary: s.temporary}
	if s.txn != nil {
		binding.Start = s.txn.start
	}
	return binding
}
