package main

import (
	"strings"
	"testing"
	"time"
)

func TestReports(t *testing.T) {
	for want, c := range map[string]config{
		"| sort of all of lineitem |": {scale: 0.01, memory: "128MiB"},
		"| 30,000 rows of VALUES":     {memory: "4GiB", hard: true, only: "rows of VALUES"},
		"All answers were right":      {scale: 0.02, memory: "128MiB", soak: 5 * time.Second, clients: 64},
	} {
		var out strings.Builder
		if err := c.run(t.Context(), &out); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("%v, and no %q in\n%s", err, want, &out)
		}
	}
}
