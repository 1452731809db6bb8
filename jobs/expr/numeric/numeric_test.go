package numeric

import (
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

func TestFunctions(t *testing.T) {
	functions := map[string]func(a, b types.Decimal) (types.Decimal, error){"^": Power, "log": Log, "div": WholeQuotient, "gcd": GCD, "lcm": LCM}
	for line, want := range map[string]string{
		"2 ^ 130": "1361129467683753853853498429727072845824.0000000000000000", "2 ^ -2": "0.2500000000000000", "-inf ^ 3": "-Infinity", "NaN ^ 0": "1",
		"-1 ^ 1e50": "1.0000000000000000", "2 ^ 1e50": "22003", "0 ^ -1": "2201F", "10 ^ 5000.5": "0A000", "1.0001 ^ 10000": "2.7181459268252249",
		"10 log 1e100": "100.00000000000000", "1 log 2": "22012", "2 log 0": "2201E", "inf log 2": "0",
		"-7.5 div 2": "-3", "1 div 0": "22012", "1 div inf": "0", "-1.5 gcd 0.25": "0.25", "0 gcd 0": "0", "-4 lcm 6": "12", "0 lcm 0.0": "0.0", "inf lcm 1": "NaN",
	} {
		words := strings.Fields(line)
		a, _ := types.Parse(types.Type{ID: types.Numeric}, words[0])
		b, _ := types.Parse(types.Type{ID: types.Numeric}, words[2])
		result, err := functions[words[1]](a.Dec, b.Dec)
		got := result.String()
		if err != nil {
			got = string(sqlerr.CodeOf(err))
		}
		if got != want {
			t.Errorf("%s = %s, want %s", line, got, want)
		}
	}
}
