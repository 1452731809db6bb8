package tpch

import (
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func queryText(t *testing.T, number int, scale float64, random *rand.Rand) string {
	t.Helper()
	text, err := Query(number, scale, random)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestQueriesAreWholeStatementsOverTheSchema(t *testing.T) {
	limits := map[int]string{2: "100", 3: "10", 10: "20", 18: "100", 21: "100"}
	columnName := regexp.MustCompile(`\b(?:[rnscpol]|ps)_[a-z]+\b`)
	aliases := []string{"l_year", "o_year", "c_count", "c_orders"}
	for number := 1; number <= QueryCount; number++ {
		for _, random := range []*rand.Rand{nil, rand.New(rand.NewPCG(1, 2))} {
			text := queryText(t, number, 1, random)
			if strings.ContainsAny(text, "{};") || strings.Contains(text, "--") {
				t.Errorf("Q%d has a placeholder, a semicolon or a comment:\n%s", number, text)
			}
			if _, limit, _ := strings.Cut(text, "\nLIMIT "); limit != limits[number] {
				t.Errorf("Q%d has the limit %q, want %q", number, limit, limits[number])
			}
			for _, name := range columnName.FindAllString(text, -1) {
				if !strings.Contains(Schema, " "+name+" ") && !slices.Contains(aliases, name) {
					t.Errorf("Q%d names the unknown column %s", number, name)
				}
			}
		}
	}
}

func TestASeedFixesTheParameters(t *testing.T) {
	for number := 1; number <= QueryCount; number++ {
		first, second := rand.New(rand.NewPCG(7, 7)), rand.New(rand.NewPCG(7, 7))
		texts := make(map[string]bool)
		for range 20 {
			text := queryText(t, number, 1, first)
			if text != queryText(t, number, 1, second) {
				t.Fatalf("Q%d differs under one seed", number)
			}
			texts[text] = true
		}
		if len(texts) < 2 {
			t.Errorf("Q%d never changes", number)
		}
	}
}

func TestParametersCoverTheirRanges(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		query       int
		name        string
		count       int
		first, last string // in byte order
	}{
		{1, "delta", 61, "100", "99"},
		{2, "size", 50, "1", "9"},
		{3, "date", 31, "1995-03-01", "1995-03-31"},
		{4, "date", 58, "1993-01-01", "1997-10-01"},
		{5, "date", 5, "1993-01-01", "1997-01-01"},
		{6, "discount", 8, "0.02", "0.09"},
		{8, "type", 150, "ECONOMY ANODIZED BRASS", "STANDARD POLISHED TIN"},
		{9, "color", 92, "almond", "yellow"},
		{10, "date", 24, "1993-02-01", "1995-01-01"},
		{14, "date", 60, "1993-01-01", "1997-12-01"},
		{17, "brand", 25, "Brand#11", "Brand#55"},
		{17, "container", 40, "JUMBO BAG", "WRAP PKG"},
		{18, "quantity", 4, "312", "315"},
		{19, "quantity3", 11, "20", "30"},
		{21, "nation", 25, "ALGERIA", "VIETNAM"},
	} {
		seen := make(map[string]bool)
		for range 3_000 {
			seen[drawParameters(c.query, random)[c.name]] = true
		}
		values := slices.Sorted(maps.Keys(seen))
		if len(values) != c.count || values[0] != c.first || values[len(values)-1] != c.last {
			t.Errorf("Q%d draws %s from %v", c.query, c.name, values)
		}
	}
}

func TestRelatedParametersAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	distinct := func(list string) int { return len(slices.Compact(slices.Sorted(strings.SplitSeq(list, ", ")))) }
	rules := map[int]func(parameters) bool{
		7: func(p parameters) bool { return p["nation1"] != p["nation2"] },
		8: func(p parameters) bool {
			return slices.Contains(nations, nation{p["nation"], int64(slices.Index(regions, p["region"]))})
		},
		12: func(p parameters) bool { return p["mode1"] != p["mode2"] },
		16: func(p parameters) bool { return distinct(p["sizes"]) == 8 },
		22: func(p parameters) bool { return distinct(p["codes"]) == 7 },
	}
	for number := 1; number <= QueryCount; number++ {
		for i := 0; rules[number] != nil && i < 500; i++ {
			if drawn := drawParameters(number, random); !rules[number](drawn) {
				t.Fatalf("Q%d drew %v", number, drawn)
			}
		}
	}
}

func TestQ11FollowsTheScale(t *testing.T) {
	for scale, want := range map[float64]string{1: "0.0001", 0.01: "0.01", 30: "0.00000333333", 100_000: "0.000000001", 1e-300: "1"} {
		if text := queryText(t, 11, scale, nil); !strings.Contains(text, ") * "+want+"\n") {
			t.Errorf("at scale %v, want the fraction %s in:\n%s", scale, want, text)
		}
	}
}

func TestQueryRejectsBadArguments(t *testing.T) {
	for _, number := range []int{-1, 0, 23} {
		_, err := Query(number, 1, nil)
		wantError(t, err, sqlerr.InvalidParameterValue, "1 to 22")
	}
	_, err := Query(11, math.NaN(), nil)
	wantError(t, err, sqlerr.InvalidParameterValue, "scale")
}
