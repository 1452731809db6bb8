package types

import (
	"math"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // so that zones work on a machine without them

	"rpkdb/internal/sqlerr"
)

// A Zone is a time zone. Nil is UTC.
type Zone struct {
	name string
	// rules is nil for a zone that is always offset seconds east of Greenwich.
	rules  *time.Location
	offset int
	// meanings, if there are any, take the place of the rules' offsets.
	meanings []meaning
}

// UTC is the zone of a session that has set none.
var UTC *Zone

// maxOffset is the farthest that a fixed zone may be from Greenwich, in seconds.
const maxOffset = 24 * 3600

// LoadZone reads the value of the setting TimeZone: a name such as Europe/Paris,
// a number of hours east of Greenwich, or a POSIX zone such as UTC+3, which is west.
func LoadZone(setting string) (*Zone, error) {
	if hours, err := strconv.ParseFloat(setting, 64); err == nil && math.Abs(hours)*3600 <= maxOffset {
		return FixedZone(int(hours * 3600)), nil
	}
	return zoneNamed(setting)
}

// FixedZone is always so many seconds east of Greenwich.
func FixedZone(offset int) *Zone {
	return &Zone{name: "<" + string(AppendOffset(nil, offset)) + ">" + string(AppendOffset(nil, -offset)), offset: offset}
}

// ZoneOf reads a zone that is named in a value or an argument. Unlike LoadZone it tries
// abbreviations first, and takes a bare number for hours west of Greenwich.
func ZoneOf(name string) (*Zone, error) {
	if zone := abbreviations()[strings.ToUpper(name)]; zone != nil {
		return zone()
	}
	z, err := zoneNamed(name)
	if z != nil && z.rules == nil {
		z = FixedZone(z.offset)
	}
	return z, err
}

// loadedZones keeps the zones of the tz database by their names in lower case.
var loadedZones sync.Map

func zoneNamed(name string) (*Zone, error) {
	lower := strings.ToLower(name)
	if lower == "utc" {
		return UTC, nil
	}
	if z, ok := loadedZones.Load(lower); ok {
		return z.(*Zone), nil
	}
	// The machine's own zone has no place in a database.
	if name != "" && len(name) < 64 && !strings.HasPrefix(lower, "local") && !strings.Contains(name, ".") {
		for _, spelling := range []string{name, capitalized(lower), strings.ToUpper(name)} {
			if rules, err := time.LoadLocation(spelling); err == nil {
				z, _ := loadedZones.LoadOrStore(lower, &Zone{name: spelling, rules: rules})
				return z.(*Zone), nil
			}
		}
	}
	s := dateScanner{rest: name}
	if s.skip("<") {
		_, s.rest, _ = strings.Cut(s.rest, ">")
	}
	s.takeWhile(isLetter)
	hours, _, _ := strings.Cut(strings.TrimLeft(s.rest, "+-"), ":")
	if west := s.offset(); !s.bad && !s.overflow && s.rest == "" && len(hours) <= 2 && max(west, -west) <= maxOffset {
		return &Zone{name: strings.ToUpper(name), offset: -west}, nil
	}
	return nil, sqlerr.New(sqlerr.InvalidParameterValue, "time zone %s not recognized", quote(name))
}

// capitalized spells a zone's name as most are in the tz database.
func capitalized(lower string) string {
	name := []byte(lower)
	for i, c := range name {
		if isLetter(c) && (i == 0 || !isLetter(name[i-1])) {
			name[i] -= 'a' - 'A'
		}
	}
	return strings.NewReplacer("Us/", "US/", "/Utc", "/UTC", "/Gmt", "/GMT").Replace(string(name))
}

// String is a name from which LoadZone makes the zone again.
func (z *Zone) String() string {
	if z == nil {
		return "UTC"
	}
	return z.name
}

// Offset is how many seconds the zone is east of Greenwich at an instant. It is 0 at infinity, so Local keeps that.
func (z *Zone) Offset(instant int64) int {
	switch {
	case z == nil, IsInfiniteTimestamp(instant):
		return 0
	case z.rules == nil:
		return z.offset
	case z.meanings != nil:
		return z.meaningAt(instant)
	}
	_, offset := time.UnixMicro(instant).In(z.rules).Zone()
	return offset
}

// Abbreviation is what the zone is called at an instant.
func (z *Zone) Abbreviation(instant int64) string {
	if z != nil && z.rules != nil {
		name, _ := time.UnixMicro(instant).In(z.rules).Zone()
		return name
	}
	if quoted, _, found := strings.Cut(z.String(), ">"); found {
		return quoted[1:]
	}
	return strings.TrimRight(z.String(), "+-:0123456789")
}

// Local is what the zone's clocks show at an instant.
func (z *Zone) Local(instant int64) int64 { return instant + int64(z.Offset(instant))*MicrosPerSecond }

// Instant undoes Local. A time that clocks show twice is the later one, and one
// that they skip is read with the offset from before.
func (z *Zone) Instant(local int64) int64 {
	if IsInfiniteTimestamp(local) {
		return local
	}
	before, after := z.Offset(local-MicrosPerDay), z.Offset(local+MicrosPerDay)
	if instant := local - int64(after)*MicrosPerSecond; before == after || z.Offset(instant) == after {
		return instant
	}
	return local - int64(before)*MicrosPerSecond
}

// Parse is the package's Parse, but a timestamptz that names no zone is in z.
func (z *Zone) Parse(t Type, text string) (Value, error) {
	switch t.ID {
	case TimestampTZ:
		return z.parseInstant(t, text)
	case Array:
		return z.parseArray(t, text)
	case Record:
		return z.parseRecord(t, text)
	}
	return Parse(t, text)
}

// AppendFormat is the package's AppendFormat, but shows a timestamptz in z.
func (z *Zone) AppendFormat(dst []byte, t Type, v Value) []byte {
	switch t.ID {
	case TimestampTZ:
		return z.appendInstant(dst, t, v)
	case Array:
		return z.appendArray(dst, t, v)
	case Record:
		return z.appendRecord(dst, t, v)
	}
	return AppendFormat(dst, t, v)
}

// Format is the package's Format, but shows a timestamptz in z.
func (z *Zone) Format(t Type, v Value) string {
	if t.DependsOnZone() {
		return string(z.AppendFormat(make([]byte, 0, 40), t, v))
	}
	return Format(t, v)
}

func (z *Zone) appendInstant(dst []byte, _ Type, v Value) []byte {
	if IsInfiniteTimestamp(v.Int) {
		return appendInfinity(dst, v.Int)
	}
	offset := z.Offset(v.Int)
	date, micros := SplitTimestamp(v.Int + int64(offset)*MicrosPerSecond)
	return appendEra(AppendOffset(appendDayAndClock(dst, date, micros), offset), date)
}

// AppendOffset prints seconds east of Greenwich as +hh, with minutes and seconds if it has any.
func AppendOffset(dst []byte, offset int) []byte {
	sign := byte('+')
	if offset < 0 {
		sign, offset = '-', -offset
	}
	dst = appendPair(append(dst, sign), offset/3600)
	if offset%3600 != 0 {
		dst = appendPair(append(dst, ':'), offset/60%60)
	}
	if offset%60 != 0 {
		dst = appendPair(append(dst, ':'), offset%60)
	}
	return dst
}
