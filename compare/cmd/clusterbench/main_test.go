package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestReportOnGeneratedData(t *testing.T) {
	var out strings.Builder
	if err := (config{scale: 0.01, mostNodes: 2, replicas: 1, splitRows: 5000}).run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`\| 2 \| Q12( \| [1-9]\d*){3} \|`).MatchString(out.String()) || !strings.Contains(out.String(), "| 2 | geometric mean |") {
		t.Errorf("the report is\n%s", &out)
	}
}
