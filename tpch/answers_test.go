package tpch

import (
	"path/filepath"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestAgrees(t *testing.T) {
	for _, c := range []struct {
		got, want string
		agrees    bool
	}{
		{"12.3449", "12.34", true},
		{"90000000000000.35", "90000000000000.34", true},
		{"12.3501", "12.34", false},
		{"-12.33", "-12.34", true},
		{"-12.34", "12.34", false},
		{"0.0499", ".05", true},
		{"17", "17.00", true},
		{"17.00", "17", true},
		{"17.001", "17", false},
		{"9007199254740993", "9007199254740992", false},
		{"007", "7", false},
		{"", "0.00", false},
		{"NaN", "1.00", false},
		{"1995-03-05", "1995-03-06", false},
	} {
		if agrees(c.got, c.want) != c.agrees {
			t.Errorf("agrees(%q, %q) is not %v", c.got, c.want, c.agrees)
		}
	}
}

func TestCheckAnswer(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "q3.out"), "key  |name    |total\r\n    1|ant     |10.25\r\n   22| bee hive|7.00\r\n\r\n")
	ant, bee := []string{"1", "ant", "10.2468"}, []string{"22", " bee hive ", "7"}
	if err := CheckAnswer(dir, 3, [][]string{ant, bee}); err != nil {
		t.Error(err)
	}
	for says, rows := range map[string][][]string{
		`Q3 row 2, column 3 (total): got "7.02"`: {ant, {"22", "bee hive", "7.02"}},
		`q3.out has "bee hive"`:                  {ant, {"22", "beehive", "7"}},
		`row 1, column 1 (key)`:                  {bee, ant},
		`row 2: got 2 columns`:                   {ant, bee[:2]},
		`got 3 rows`:                             {ant, bee, bee},
		`got 0 rows`:                             nil,
	} {
		wantError(t, CheckAnswer(dir, 3, rows), "P0004", says)
	}
}

func TestCheckAnswerCorrectsQ17Only(t *testing.T) {
	dir, exact := t.TempDir(), [][]string{{"348406.054285714286"}}
	writeFile(t, filepath.Join(dir, "q17.out"), "avg_yearly\n348406.02\n")
	writeFile(t, filepath.Join(dir, "q6.out"), "revenue\n348406.02\n")
	if err := CheckAnswer(dir, 17, exact); err != nil {
		t.Error(err)
	}
	wantError(t, CheckAnswer(dir, 17, [][]string{{"348406.02"}}), "P0004", "348406.05")
	wantError(t, CheckAnswer(dir, 6, exact), "P0004")
}

func TestCheckAnswerRejectsBadFiles(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "q1.out"), "")
	writeFile(t, filepath.Join(dir, "q2.out"), "a|b\n1|2\n3\n")
	wantError(t, CheckAnswer(dir, 1, nil), sqlerr.BadFileFormat, "empty")
	wantError(t, CheckAnswer(dir, 2, nil), sqlerr.BadFileFormat, "line 3")
	wantError(t, CheckAnswer(dir, 3, nil), sqlerr.UndefinedFile, "q3.out")
	wantError(t, CheckAnswer(dir, 23, nil), sqlerr.InvalidParameterValue, "1 to 22")
}
