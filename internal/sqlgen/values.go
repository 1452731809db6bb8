package sqlgen

import (
	"strconv"
	"strings"
)

// A kind is a group of types that expressions treat alike. One in lower case is
// tame: its values are so moderate that no operation on them fails. The same letter
// in upper case also has the extreme ones.
//
//	i integer   n numeric   f double   r real      b boolean   t text   c char(n)
//	d date      s timestamp z with zone h time     v interval  u uuid   y bytea
//	j jsonb     k json      w inet      ~ a number whose last digits may differ
type kind byte

const approximate kind = '~'

// fits tells whether a value of k can stand where one of wanted is needed.
func (k kind) fits(wanted kind) bool { return k == wanted || k != approximate && k == wanted|0x20 }

// hasMax is false for the kinds to which min and max do not apply.
func (k kind) hasMax() bool { return !strings.ContainsRune("buy", rune(k)) }

// A domain is a column type with some values for it.
type domain struct {
	kind   kind
	sql    string
	values []string
}

func listed(values string) []string { return strings.Split(values, "|") }

func upTo(low, high int) (values []string) {
	for n := low; n <= high; n++ {
		values = append(values, strconv.Itoa(n))
	}
	return values
}

var words = listed(`a|b|ab|abc|Abc||apple|a b| lead|trail |né|a%b|x_y|10|it's|a,b,c|"q"|back\slash|a much longer text than the others`)

// domains have orderable values. Those of the first of each kind also serve as literals.
var domains = append([]domain{
	{'i', "integer", upTo(-2, 9)},
	{'i', "integer", upTo(0, 3)},
	{'i', "smallint", upTo(-20, 60)},
	{'i', "bigint", upTo(1, 12)},
	{'I', "bigint", listed("0|1|-1|5|9223372036854775807|-9223372036854775808|9223372036854775806|4294967296|-4294967297")},
	{'I', "integer", listed("0|1|-1|2|2147483647|-2147483648|65536|46341")},
	{'I', "smallint", listed("0|3|-1|32767|-32768|200")},
	{'n', "numeric(8,2)", listed("0|1|2.5|-2.5|0.01|3|7.25|99.99|-0.05|12.5|100|485")},
	{'n', "numeric", listed("0|1.0|1.00|2|2.500|-0.125|7.25|33.3|100")},
	{'n', "numeric(6,3)", listed("0|0.001|1|2.5|-7.125|0.07")},
	{'N', "numeric(30,4)", listed("0|1|2.5|-0.0001|99999999999999999999999999.9999|-99999999999999999999999999.9999|9223372036854775808")},
	{'N', "numeric(18,2)", listed("0|1|9999999999999999.99|-9999999999999999.99|0.01|2.5")},
	{'N', "numeric(78,0)", listed("0|1|-1|1e38|99999999999999999999999999999999999999|-1e77|115792089237316195423570985008687907853269984665640564039457584007913129639935|NaN")},
	{'N', "numeric", listed("0|2.50|NaN|Infinity|-Infinity|1e45|-1e-45|1.000000000000000000000000000000000000000000000|1")},
	{'N', "numeric(6,2)", listed("0|1|2.5|-9999.99|NaN")},
	{'f', "double precision", listed("0|1|2.5|-0.25|3|100|0.125|-7|1024.5")},
	{'F', "double precision", listed("0|1|0.1|1e100|-1e308|1e-300|NaN|Infinity|-Infinity|2.5|123456789.125")},
	{'r', "real", listed("0|1|2.5|-0.25|3|1000000|0.125")},
	{'R', "real", listed("0|0.1|1.1|3e38|1e-30|NaN|Infinity|16777217|-2.5")},
	{'b', "boolean", listed("true|false")},
	{'t', "text", words},
	{'t', "text", words[:4]},
	{'t', "varchar(40)", words},
	{'c', "char(4)", listed("a|ab|abc|b| a|né|abcd|")},
	{'d', "date", listed("2020-01-31|2020-02-29|2020-03-01|2020-03-08|2021-01-03|2021-11-07|1999-12-31|2000-01-01|1969-12-31|2024-12-30")},
	{'D', "date", listed("0001-01-01|9999-12-31|1582-10-10|1900-02-28|2020-02-29")},
	{'D', "date", listed("infinity|-infinity|2020-02-29|2020-03-01")},
	{'S', "timestamp", listed("infinity|-infinity|2020-03-01 00:00:00|2020-02-29 23:59:59.5")},
	{'s', "timestamp", listed("2020-01-31 00:00:00|2020-02-29 23:59:59.999999|2020-03-08 02:30:00|2021-11-07 01:30:00|1999-12-31 12:00:00.5|" +
		"2020-03-01 00:00:00|1969-12-31 23:59:59|2024-12-30 08:05:09.123")},
	{'S', "timestamp", listed("0001-01-01 00:00:00|9999-12-31 23:59:59.999999|1677-09-21 00:12:43|2262-04-11 23:47:16.854776|2020-03-01 00:00:00")},
	{'z', "timestamptz", listed("2020-01-31 00:00:00+00|2020-03-08 06:59:59+00|2020-03-08 07:00:00+00|2021-11-07 05:30:00+00|2021-11-07 06:30:00+00|" +
		"1999-12-31 23:30:00.25-08|2020-03-01 00:00:00+05:30|2024-07-01 12:00:00+02")},
	{'h', "time", listed("00:00:00|08:30:00|12:00:00|23:59:59.999999|13:05:09.5|24:00:00")},
	{'v', "interval", listed("0|1 day|-1 day|1 mon|2 hours|-90 minutes|1 year 2 mons|3 days 04:05:06.5|1 mon -1 day|-0.25 seconds|36 hours")},
	{'w', "inet", listed("10.0.0.9|10.0.0.10|10.0.0.9/8|9.0.0.0/8|192.168.1.5/24|::1|2001:db8::/32|0.0.0.0/0")},
	{'u', "uuid", listed("00000000-0000-0000-0000-000000000000|a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|ffffffff-ffff-ffff-ffff-ffffffffffff|0a0eebc9-99c0-4b4e-88bb-6d6bb9bd380a")},
	{'y', "bytea", listed(`\x|\x00|\x0001|\xff|\x616263|\x5c00ff7f`)},
}, userDomains...)

var documents = listed(`{}|[]|null|1.50|"a"|true|{"a": 1, "b": [1, 2, {"c": null}], "ab": "né\n"}|[0, "a", [true], {"a": 2e2}]|{"b":1,"a":{"a":[7]},"b":2}`)

var jsonDomains = []domain{{'j', "jsonb", documents}, {'k', "json", documents}}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func (d dice) literal(k kind) string {
	for _, candidate := range append(jsonDomains, domains...) {
		if candidate.kind != k {
			continue
		}
		switch value := pick(d, candidate.values); {
		case d.chance(4):
			return "NULL::" + candidate.sql
		case k == 'i', k == 'n' && strings.Contains(value, "."):
			return "(" + value + ")"
		default:
			return quote(value) + "::" + candidate.sql
		}
	}
	panic("no domain is of the kind " + string(k))
}
