package tpch

import (
	"embed"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// QueryCount is the number of queries. They are numbered from 1.
const QueryCount = 22

// A template is the query of clause 2.4 after some lines of comment, with
// {name} for each substitution parameter.
//
//go:embed sql/*.sql
var templates embed.FS

// Headline returns the numbers of the five join-aggregate queries that rpkdb is
// measured by first.
func Headline() []int { return []int{3, 10, 12, 14, 19} }

// Query returns one query as a single statement with no closing semicolon.
// A nil random gives the validation parameters, for which the official answers
// hold at scale 1; otherwise they are drawn by the specification's rules.
// Only Q11 depends on scale.
func Query(number int, scale float64, random *rand.Rand) (string, error) {
	if err := checkQueryNumber(number); err != nil {
		return "", err
	}
	if err := checkScale(scale); err != nil {
		return "", err
	}
	template, err := templates.ReadFile(fmt.Sprintf("sql/q%02d.sql", number))
	if err != nil {
		return "", err
	}
	text := string(template)
	for strings.HasPrefix(text, "--") {
		_, text, _ = strings.Cut(text, "\n")
	}
	values := validationParameters[number]
	if random != nil {
		values = drawParameters(number, random)
	}
	for name, value := range values {
		text = strings.ReplaceAll(text, "{"+name+"}", value)
	}
	return strings.TrimSpace(strings.ReplaceAll(text, "{fraction}", stockFraction(scale))), nil
}

func checkQueryNumber(number int) error {
	if number < 1 || number > QueryCount {
		return sqlerr.New(sqlerr.InvalidParameterValue, "there is no query %d: TPC-H has queries 1 to %d", number, QueryCount)
	}
	return nil
}

// stockFraction is Q11's 0.0001 / scale, to six significant digits so that the
// product fits a NUMERIC. From 1 up, every fraction selects nothing.
func stockFraction(scale float64) string {
	fraction := min(0.0001/scale, 1)
	decimals := 5
	for shifted := fraction; shifted < 1; shifted *= 10 {
		decimals++
	}
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(fraction, 'f', decimals, 64), "0"), ".")
}
