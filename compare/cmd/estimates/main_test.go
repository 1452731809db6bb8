package main

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestEstimatesAreCloseOnSmallData(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), config{scale: 0.02, books: 30_000}, &out); err != nil {
		t.Fatal(err)
	}
	for pattern, limit := range map[string]float64{`(?m)([\d.]+)% \| [\d.]+% \|$`: 1.6, `median factor is ([\d.]+),`: 2} {
		matches := regexp.MustCompile(pattern).FindAllStringSubmatch(out.String(), -1)
		for _, match := range matches {
			if figure, err := strconv.ParseFloat(match[1], 64); err != nil || figure >= limit {
				t.Errorf("%q is not below %v in\n%s", match[0], limit, out.String())
			}
		}
		if len(matches) == 0 {
			t.Errorf("nothing matches %s in\n%s", pattern, out.String())
		}
	}
}
