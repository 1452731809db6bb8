package tpch

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

// parameters gives the text for each {name} of one template.
type parameters map[string]string

var validationParameters = [QueryCount + 1]parameters{
	1:  {"delta": "90"},
	2:  {"size": "15", "type": "BRASS", "region": "EUROPE"},
	3:  {"segment": "BUILDING", "date": "1995-03-15"},
	4:  {"date": "1993-07-01"},
	5:  {"region": "ASIA", "date": "1994-01-01"},
	6:  {"date": "1994-01-01", "discount": "0.06", "quantity": "24"},
	7:  {"nation1": "FRANCE", "nation2": "GERMANY"},
	8:  {"nation": "BRAZIL", "region": "AMERICA", "type": "ECONOMY ANODIZED STEEL"},
	9:  {"color": "green"},
	10: {"date": "1993-10-01"},
	11: {"nation": "GERMANY"},
	12: {"mode1": "MAIL", "mode2": "SHIP", "date": "1994-01-01"},
	13: {"word1": "special", "word2": "requests"},
	14: {"date": "1995-09-01"},
	15: {"date": "1996-01-01"},
	16: {"brand": "Brand#45", "type": "MEDIUM POLISHED", "sizes": "49, 14, 23, 45, 19, 3, 36, 9"},
	17: {"brand": "Brand#23", "container": "MED BOX"},
	18: {"quantity": "300"},
	19: {
		"brand1": "Brand#12", "brand2": "Brand#23", "brand3": "Brand#34",
		"quantity1": "1", "quantity2": "10", "quantity3": "20",
	},
	20: {"color": "forest", "date": "1994-01-01", "nation": "CANADA"},
	21: {"nation": "SAUDI ARABIA"},
	22: {"codes": "'13', '31', '23', '29', '30', '18', '17'"},
}

// drawParameters follows the third sub-clause of each query in clause 2.4.
func drawParameters(number int, random *rand.Rand) parameters {
	d := drawer{random}
	switch number {
	case 1:
		return parameters{"delta": d.integer(60, 120)}
	case 2:
		return parameters{"size": d.integer(1, 50), "type": d.oneOf(typeMetals), "region": d.oneOf(regions)}
	case 3:
		return parameters{"segment": d.oneOf(segments), "date": fmt.Sprintf("1995-03-%02d", 1+d.IntN(31))}
	case 4, 15:
		return parameters{"date": d.month(1993, time.January, 1997, time.October)}
	case 5:
		return parameters{"region": d.oneOf(regions), "date": d.year()}
	case 6:
		return parameters{"date": d.year(), "discount": "0.0" + d.integer(2, 9), "quantity": d.integer(24, 25)}
	case 7:
		order := d.Perm(len(nations))
		return parameters{"nation1": nations[order[0]].name, "nation2": nations[order[1]].name}
	case 8:
		chosen := d.nation()
		return parameters{"nation": chosen.name, "region": regions[chosen.region], "type": d.oneOf(partTypes)}
	case 9:
		return parameters{"color": d.oneOf(colors)}
	case 10:
		return parameters{"date": d.month(1993, time.February, 1995, time.January)}
	case 11, 21:
		return parameters{"nation": d.nation().name}
	case 12:
		order := d.Perm(len(shipModes))
		return parameters{"mode1": shipModes[order[0]], "mode2": shipModes[order[1]], "date": d.year()}
	case 13:
		return parameters{"word1": d.oneOf(searchedAdjectives), "word2": d.oneOf(searchedNouns)}
	case 14:
		return parameters{"date": d.month(1993, time.January, 1997, time.December)}
	case 16:
		return parameters{
			"brand": d.brand(),
			"type":  d.oneOf(typeGrades) + " " + d.oneOf(typeFinishes),
			"sizes": strings.Join(d.distinct(8, 1, 50), ", "),
		}
	case 17:
		return parameters{"brand": d.brand(), "container": d.oneOf(containers)}
	case 18:
		return parameters{"quantity": d.integer(312, 315)}
	case 19:
		return parameters{
			"brand1": d.brand(), "brand2": d.brand(), "brand3": d.brand(),
			"quantity1": d.integer(1, 10), "quantity2": d.integer(10, 20), "quantity3": d.integer(20, 30),
		}
	case 20:
		return parameters{"color": d.oneOf(colors), "date": d.year(), "nation": d.nation().name}
	case 22:
		codes := d.distinct(7, firstCountryCode, firstCountryCode+len(nations)-1)
		return parameters{"codes": "'" + strings.Join(codes, "', '") + "'"}
	}
	return nil
}

// A drawer draws parameter values as SQL text. Its ranges include both ends.
type drawer struct{ *rand.Rand }

func (d drawer) integer(low, high int) string { return strconv.Itoa(low + d.IntN(high-low+1)) }

func (d drawer) oneOf(values []string) string { return values[d.IntN(len(values))] }

func (d drawer) nation() nation { return nations[d.IntN(len(nations))] }

func (d drawer) brand() string { return "Brand#" + d.integer(1, 5) + d.integer(1, 5) }

func (d drawer) year() string { return d.integer(1993, 1997) + "-01-01" }

func (d drawer) month(firstYear int, first time.Month, lastYear int, last time.Month) string {
	months := 12*(lastYear-firstYear) + int(last-first) + 1
	return time.Date(firstYear, first+time.Month(d.IntN(months)), 1, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}

func (d drawer) distinct(count, low, high int) []string {
	values := make([]string, count)
	for i, offset := range d.Perm(high - low + 1)[:count] {
		values[i] = strconv.Itoa(low + offset)
	}
	return values
}
