package tpch

import "strings"

// The value lists of clauses 4.2.2.13 and 4.2.3, from which both rows and query
// parameters are drawn.
var (
	typeGrades   = strings.Fields("STANDARD SMALL MEDIUM LARGE ECONOMY PROMO")
	typeFinishes = strings.Fields("ANODIZED BURNISHED PLATED POLISHED BRUSHED")
	typeMetals   = strings.Fields("TIN NICKEL BRASS STEEL COPPER")
	partTypes    = pairs(pairs(typeGrades, typeFinishes), typeMetals)

	containers = pairs(strings.Fields("SM LG MED JUMBO WRAP"), strings.Fields("CASE BOX BAG JAR PKG PACK CAN DRUM"))

	segments         = strings.Fields("AUTOMOBILE BUILDING FURNITURE MACHINERY HOUSEHOLD")
	priorities       = []string{"1-URGENT", "2-HIGH", "3-MEDIUM", "4-NOT SPECIFIED", "5-LOW"}
	shipInstructions = []string{"DELIVER IN PERSON", "COLLECT COD", "NONE", "TAKE BACK RETURN"}
	shipModes        = []string{"REG AIR", "AIR", "RAIL", "SHIP", "TRUCK", "MAIL", "FOB"}

	colors = strings.Fields(`
		almond antique aquamarine azure beige bisque black blanched blue blush brown burlywood
		burnished chartreuse chiffon chocolate coral cornflower cornsilk cream cyan dark deep dim
		dodger drab firebrick floral forest frosted gainsboro ghost goldenrod green grey honeydew
		hot indian ivory khaki lace lavender lawn lemon light lime linen magenta maroon medium
		metallic midnight mint misty moccasin navajo navy olive orange orchid pale papaya peach
		peru pink plum powder puff purple red rose rosy royal saddle salmon sandy seashell sienna
		sky slate smoke snow spring steel tan thistle tomato turquoise violet wheat white yellow`)

	// Q13 searches comments for one of each.
	searchedAdjectives = strings.Fields("special pending unusual express")
	searchedNouns      = strings.Fields("packages requests accounts deposits")

	// The index of a region or a nation is its key.
	regions = []string{"AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"}
	nations = []nation{
		{"ALGERIA", 0}, {"ARGENTINA", 1}, {"BRAZIL", 1}, {"CANADA", 1}, {"EGYPT", 4},
		{"ETHIOPIA", 0}, {"FRANCE", 3}, {"GERMANY", 3}, {"INDIA", 2}, {"INDONESIA", 2},
		{"IRAN", 4}, {"IRAQ", 4}, {"JAPAN", 2}, {"JORDAN", 4}, {"KENYA", 0},
		{"MOROCCO", 0}, {"MOZAMBIQUE", 0}, {"PERU", 1}, {"CHINA", 2}, {"ROMANIA", 3},
		{"SAUDI ARABIA", 4}, {"VIETNAM", 2}, {"RUSSIA", 3}, {"UNITED KINGDOM", 3}, {"UNITED STATES", 1},
	}
)

type nation struct {
	name   string
	region int64
}

// firstCountryCode plus a nation's key begins the nation's phone numbers.
const firstCountryCode = 10

// pairs returns every word of firsts followed by every word of seconds.
func pairs(firsts, seconds []string) []string {
	var all []string
	for _, first := range firsts {
		for _, second := range seconds {
			all = append(all, first+" "+second)
		}
	}
	return all
}
