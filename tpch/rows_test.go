package tpch

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// A declaredTable is what Schema says of a table, so that the tests hold the
// data to the schema itself.
type declaredTable struct {
	columns, types, primaryKey []string
	foreignKeys                map[string][]string // by target table
}

var declared = func() map[string]declaredTable {
	column := regexp.MustCompile(`(\w+) +(\S+) NOT NULL`)
	primary := regexp.MustCompile(`PRIMARY KEY \((.*)\)`)
	foreign := regexp.MustCompile(`FOREIGN KEY \((.*)\) REFERENCES (\w+)`)
	tables := make(map[string]declaredTable)
	for _, statement := range strings.Split(Schema, "CREATE TABLE ")[1:] {
		table := declaredTable{
			primaryKey:  strings.Split(primary.FindStringSubmatch(statement)[1], ", "),
			foreignKeys: make(map[string][]string),
		}
		for _, match := range column.FindAllStringSubmatch(statement, -1) {
			table.columns, table.types = append(table.columns, match[1]), append(table.types, match[2])
		}
		for _, match := range foreign.FindAllStringSubmatch(statement, -1) {
			table.foreignKeys[match[2]] = strings.Split(match[1], ", ")
		}
		tables[strings.Fields(statement)[0]] = table
	}
	return tables
}()

// A record holds a row's fields by column name.
type record map[string]string

func (r record) key(columns []string) string {
	var key strings.Builder
	for _, column := range columns {
		key.WriteString(r[column] + "|")
	}
	return key.String()
}

// number reads a decimal as hundredths and a date as days since 1992.
func (r record) number(column string) int64 {
	if strings.HasSuffix(column, "date") {
		day, err := time.Parse(time.DateOnly, r[column])
		if err != nil {
			panic(err)
		}
		return int64(day.Sub(time.Date(1992, 1, 1, 0, 0, 0, 0, time.UTC)).Hours() / 24)
	}
	value, err := strconv.ParseInt(strings.Replace(r[column], ".", "", 1), 10, 64)
	if err != nil {
		panic(err)
	}
	return value
}

func parseRows(t *testing.T, table, content string) []record {
	t.Helper()
	columns := declared[table].columns
	var rows []record
	for line := range strings.Lines(content) {
		fields := strings.Split(strings.TrimSuffix(line, "|\n"), "|")
		if len(fields) != len(columns) {
			t.Fatalf("%s has %d columns: %q", table, len(columns), line)
		}
		row := make(record, len(columns))
		for i, column := range columns {
			row[column] = fields[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestSchemaPutsTargetsFirst(t *testing.T) {
	var created []string
	foreignKeys := 0
	for _, statement := range strings.Split(Schema, "CREATE TABLE ")[1:] {
		name := strings.Fields(statement)[0]
		for target := range declared[name].foreignKeys {
			foreignKeys++
			if !slices.Contains(created, target) {
				t.Errorf("%s comes before its target %s", name, target)
			}
		}
		created = append(created, name)
	}
	if !slices.Equal(created, Tables()) || foreignKeys != 10 {
		t.Errorf("Schema creates %v with %d foreign keys", created, foreignKeys)
	}
}

// liveKeys holds each table's primary keys.
type liveKeys map[string]map[string]bool

func (live liveKeys) insert(t *testing.T, table, content string) {
	t.Helper()
	for _, row := range parseRows(t, table, content) {
		key := row.key(declared[table].primaryKey)
		if live[table][key] {
			t.Fatalf("%s repeats the key %s", table, key)
		}
		live[table][key] = true
		for target, columns := range declared[table].foreignKeys {
			if !live[target][row.key(columns)] {
				t.Fatalf("%s row %s has no row in %s", table, key, target)
			}
		}
	}
}

func (live liveKeys) deleteOrders(t *testing.T, content string) {
	t.Helper()
	for _, key := range strings.Fields(content) {
		if !live["orders"][key] {
			t.Fatalf("there is no order %s to delete", key)
		}
		delete(live["orders"], key)
		for line := 1; line <= 7; line++ {
			delete(live["lineitem"], fmt.Sprint(key, line, "|"))
		}
	}
}

func TestKeysHoldThroughRefreshSets(t *testing.T) {
	// With 10 orders, 45 sets go round all four lanes of keys.
	for scale, sets := range map[float64]int{1e-300: 45, 0.0001: 2, 0.001: 2, 0.003: 2} {
		t.Run(fmt.Sprint(scale), func(t *testing.T) {
			files := contentsOf(t, generated(t, GenerateOptions{Scale: scale, RefreshSets: sets}))
			live := make(liveKeys)
			for _, table := range Tables() {
				live[table] = make(map[string]bool)
				live.insert(t, table, files[table+".tbl"])
			}
			orders := len(live["orders"])
			for set := 1; set <= sets; set++ {
				live.insert(t, "orders", files[fmt.Sprint("orders.tbl.u", set)])
				live.insert(t, "lineitem", files[fmt.Sprint("lineitem.tbl.u", set)])
				if len(live["orders"]) == orders {
					t.Fatalf("set %d inserts nothing", set)
				}
				live.deleteOrders(t, files[fmt.Sprint("delete.", set)])
				if len(live["orders"]) != orders {
					t.Fatalf("set %d leaves %d orders of %d", set, len(live["orders"]), orders)
				}
			}
		})
	}
}

func TestRowsFollowTheSpecification(t *testing.T) {
	files := contentsOf(t, generated(t, GenerateOptions{Scale: 0.005}))
	tables := make(map[string][]record)
	for _, table := range Tables() {
		tables[table] = parseRows(t, table, files[table+".tbl"])
	}
	t.Run("text fits its column", func(t *testing.T) { checkWidths(t, tables) })
	t.Run("values are uniform", func(t *testing.T) { checkUniformColumns(t, tables) })
	t.Run("orders sum up their items", func(t *testing.T) { checkOrders(t, tables) })
	t.Run("names and phones", func(t *testing.T) {
		for _, row := range tables["part"] {
			words := slices.Compact(slices.Sorted(strings.SplitSeq(row["p_name"], " ")))
			if len(words) != 5 || row["p_mfgr"] != "Manufacturer#"+row["p_brand"][6:7] {
				t.Fatalf("bad part %v", row)
			}
		}
		phone := regexp.MustCompile(`^(\d\d)-\d{3}-\d{3}-\d{4}$`)
		for _, row := range tables["customer"] {
			if row["c_name"] != fmt.Sprintf("Customer#%09d", row.number("c_custkey")) ||
				phone.ReplaceAllString(row["c_phone"], "$1") != fmt.Sprint(row.number("c_nationkey")+10) {
				t.Fatalf("bad customer %v", row)
			}
		}
	})
}

func checkWidths(t *testing.T, tables map[string][]record) {
	for name, table := range declared {
		for i, column := range table.columns {
			var width int
			if _, err := fmt.Sscanf(strings.TrimPrefix(table.types[i], "VAR"), "CHAR(%d)", &width); err != nil {
				continue
			}
			for _, row := range tables[name] {
				if length := len(row[column]); length == 0 || length > width {
					t.Fatalf("%s is %s but holds %q", column, table.types[i], row[column])
				}
			}
		}
	}
}

func checkUniformColumns(t *testing.T, tables map[string][]record) {
	for _, c := range []struct {
		table, column string
		low, high     int64
	}{
		{"customer", "c_nationkey", 0, 24},
		{"customer", "c_acctbal", -99_999, 999_999},
		{"part", "p_size", 1, 50},
		{"partsupp", "ps_availqty", 1, 9_999},
		{"partsupp", "ps_supplycost", 100, 100_000},
		{"orders", "o_custkey", 1, 750},
		{"orders", "o_orderdate", 0, 2_405},
		{"lineitem", "l_partkey", 1, 1_000},
		{"lineitem", "l_quantity", 1, 50},
		{"lineitem", "l_discount", 0, 10},
		{"lineitem", "l_tax", 0, 8},
	} {
		var values []int64
		var sum int64
		for _, row := range tables[c.table] {
			values = append(values, row.number(c.column))
			sum += row.number(c.column)
		}
		low, high, slack := slices.Min(values), slices.Max(values), (c.high-c.low)/100
		if low < c.low || low > c.low+slack || high > c.high || high < c.high-slack {
			t.Errorf("%s spans %d to %d, want %d to %d", c.column, low, high, c.low, c.high)
		}
		count := float64(len(values))
		standardError := float64(c.high-c.low+1) / math.Sqrt(12*count)
		if mean := float64(sum) / count; math.Abs(mean-float64(c.low+c.high)/2) > 4*standardError {
			t.Errorf("%s has the mean %v", c.column, mean)
		}
	}
}

func checkOrders(t *testing.T, tables map[string][]record) {
	const today = "1995-06-17"
	items := make(map[string][]record)
	for _, item := range tables["lineitem"] {
		items[item["l_orderkey"]] = append(items[item["l_orderkey"]], item)
	}
	for _, order := range tables["orders"] {
		var total float64
		var status string
		for _, item := range items[order["o_orderkey"]] {
			within := func(column string, from, low, high int64) bool {
				return from+low <= item.number(column) && item.number(column) <= from+high
			}
			part, price := tables["part"][item.number("l_partkey")-1], item.number("l_extendedprice")
			if price != item.number("l_quantity")*part.number("p_retailprice") ||
				!within("l_shipdate", order.number("o_orderdate"), 1, 121) ||
				!within("l_commitdate", order.number("o_orderdate"), 30, 90) ||
				!within("l_receiptdate", item.number("l_shipdate"), 1, 30) ||
				(item["l_linestatus"] == "O") != (item["l_shipdate"] > today) ||
				(item["l_returnflag"] == "N") != (item["l_receiptdate"] > today) {
				t.Fatalf("bad item %v of order %v", item, order)
			}
			total += float64(price) * (1 + float64(item.number("l_tax"))/100) * (1 - float64(item.number("l_discount"))/100)
			if status == "" || status == item["l_linestatus"] {
				status = item["l_linestatus"]
			} else {
				status = "P"
			}
		}
		if order["o_orderstatus"] != status || order.number("o_custkey")%3 == 0 ||
			math.Abs(total-float64(order.number("o_totalprice"))) > 0.501 {
			t.Fatalf("order %v: its items give the status %s and %v cents", order, status, total)
		}
	}
}

func TestFiveSuppliersInTenThousandGetEachReview(t *testing.T) {
	p, out := newPopulation(0.001), make([]tblBuffer, 1)
	for row := range int64(10_000) {
		p.supplier(row, out)
	}
	for _, pattern := range []string{`Customer.*Complaints`, `Customer.*Recommends`} {
		if count := len(regexp.MustCompile(pattern).FindAll(out[0].bytes, -1)); count != 5 {
			t.Errorf("%d suppliers match %s", count, pattern)
		}
	}
}

func TestTextFollowsTheGrammar(t *testing.T) {
	anyOf := func(words []string) string {
		quoted := slices.Compact(slices.Clone(words))
		for i, word := range quoted {
			quoted[i] = regexp.QuoteMeta(word)
		}
		return "(?:" + strings.Join(quoted, "|") + ")"
	}
	adjective, adverb := " "+anyOf(adjectives), " "+anyOf(adverbs)
	noun := "(?:(?:" + adjective + ",|" + adverb + ")?" + adjective + ")? " + anyOf(nouns)
	verb := "(?: " + anyOf(auxiliaries) + ")? " + anyOf(verbs) + "(?:" + adverb + ")?"
	place := " " + anyOf(prepositions) + " the" + noun
	object := "(?:" + noun + "|" + place + ")"
	sentence := regexp.MustCompile("^" + noun + "(?:" + verb + object + "?|" + place + verb + object + ")$")

	text := string(newTextPool(0.001))
	for _, candidate := range regexp.MustCompile(`[.;:?!]|--`).Split(text, 1_001)[:1_000] {
		if !sentence.MatchString(candidate) {
			t.Fatalf("%q is not a sentence", candidate)
		}
	}
	for _, word := range slices.Concat(searchedAdjectives, searchedNouns) {
		if !strings.Contains(text, word) {
			t.Errorf("Q13 would never find %q", word)
		}
	}
}
