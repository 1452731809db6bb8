package tpch

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFindRefreshSet(t *testing.T) {
	plain := map[string]string{"orders.tbl.u1": "", "lineitem.tbl.u1": "", "orders.tbl.u10": "", "delete.10": "9|\n"}
	for want, files := range map[string]map[string]string{
		"1 1 [1 32]":                 {"delete.1": "1|\n32|\n"},
		"1 1 [2 33]":                 {"delete.1": "\uFEFF2\r\n\r\n 33"},
		"1 1 [3]":                    {"delete.1": "\xff\xfe3\x00|\x00\n\x00"},
		"1 1 [4 5]":                  {"delete.u1.2": "5|\n", "delete.u1.1": "4|\n"},
		"delete.1 is missing":        {},
		"chunk 2 of":                 {"delete.u1.1": "", "delete.u1.3": ""},
		"in two forms":               {"delete.1": "", "orders.tbl.u1.1": ""},
		"line 2 does not end in |":   {"delete.1": "1|\n3"},
		`line 1: "1|2|" is not an o`: {"delete.1": "1|2|\n"},
		"cannot read":                {"delete.1.gz": "\x1f\x8b"},
	} {
		dir := t.TempDir()
		maps.Copy(files, plain)
		for name, text := range files {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		set, err := FindRefreshSet(dir, 1)
		got := fmt.Sprint(len(set.Orders), len(set.LineItems), set.Deletes)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
