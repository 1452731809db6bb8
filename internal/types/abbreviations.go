package types

import (
	"strings"
	"sync"
	"time"
)

// The abbreviations of time zones have the meanings that PostgreSQL gives them by default.

// fixedAbbreviations lists the abbreviations of each offset, in minutes east of Greenwich.
//
//nolint:misspell // Tahiti's is no misspelling
var fixedAbbreviations = map[int]string{
	-600: "HST TAHT", -570: "MART", -540: "AKST GAMT", -480: "AKDT PST", -420: "MST PDT", -360: "CST GALT MDT",
	-300: "ACT CDT COT EST PET", -240: "AMT AST BOT EDT", -210: "NFT NST", -180: "ADT BRA BRT CLST GFT PMST PYST UYT WGT",
	-150: "NDT", -120: "BRST FNT PMDT UYST WGST", -60: "AZOT EGT FNST", 0: "AZOST EGST GMT UCT UT UTC WET Z ZULU",
	60: "BST CET MET MEZ WAT WETDST", 120: "BDST CEST CETDST EET IST MEST MESZ METDST SAST", 180: "EAT EEST EETDST FET IDT",
	210: "IRT", 240: "MSD MUT RET SCT", 270: "AFT", 300: "MUST MVT PKT TFT TJT UZT", 345: "NPT",
	360: "ALMT BDT BTT KGST PKST UZST XJT YEKST", 390: "MMT", 420: "ALMST CXT ICT WAST",
	480: "AWST BNT BORT CCT HKT MYT PHT WADT", 525: "ACWST", 540: "AWSST JAYT JST KST PWT ULAST WDT", 570: "ACST CAST",
	600: "AEST CHUT DDUT KDT LIGT MPT PGT TRUT YAPT", 630: "ACDT ACSST CADT LHST SADT", 660: "AEDT AESST PONT VUT",
	720: "FJT GILT MHT NZST NZT TVT WAKT WFT", 765: "CHAST", 780: "FJST NZDT TOT", 825: "CHADT",
}

// changedAbbreviations lists those whose offset has changed over time, under the zone that records the changes.
var changedAbbreviations = map[string]string{
	"America/Argentina/Buenos_Aires": "ARST ART", "America/Asuncion": "PYT", "America/Caracas": "VET", "America/Guyana": "GYT",
	"America/Santiago": "CLT", "Antarctica/Davis": "DAVT", "Antarctica/Mawson": "MAWT", "Asia/Anadyr": "ANAST ANAT",
	"Asia/Ashgabat": "TMT", "Asia/Baku": "AZST AZT", "Asia/Bishkek": "KGT", "Asia/Colombo": "LKT", "Asia/Irkutsk": "IRKST IRKT",
	"Asia/Kamchatka": "PETST PETT", "Asia/Krasnoyarsk": "KRAST KRAT", "Asia/Magadan": "MAGST MAGT",
	"Asia/Novosibirsk": "NOVST NOVT", "Asia/Omsk": "OMSST OMST", "Asia/Singapore": "SGT", "Asia/Tbilisi": "GEST GET",
	"Asia/Ulaanbaatar": "ULAT", "Asia/Vladivostok": "VLAST VLAT", "Asia/Yakutsk": "YAKST YAKT", "Asia/Yekaterinburg": "YEKT",
	"Asia/Yerevan": "AMST", "Atlantic/Stanley": "FKST FKT", "Australia/Lord_Howe": "LHDT", "Europe/Moscow": "MSK",
	"Europe/Volgograd": "VOLT", "Indian/Chagos": "IOT", "Pacific/Easter": "EASST EAST", "Pacific/Fakaofo": "TKT",
	"Pacific/Kiritimati": "LINT", "Pacific/Kosrae": "KOST", "Pacific/Niue": "NUT", "Pacific/Rarotonga": "CKT",
}

// abbreviations gives the zone of each abbreviation, which is built on first use.
var abbreviations = sync.OnceValue(func() map[string]func() (*Zone, error) {
	zones := map[string]func() (*Zone, error){}
	for minutes, names := range fixedAbbreviations {
		for name := range strings.FieldsSeq(names) {
			zones[name] = sync.OnceValues(func() (*Zone, error) { return FixedZone(60 * minutes), nil })
		}
	}
	for place, names := range changedAbbreviations {
		for name := range strings.FieldsSeq(names) {
			zones[name] = sync.OnceValues(func() (*Zone, error) { return changedZone(name, place) })
		}
	}
	return zones
})

// A meaning is the offset that an abbreviation has from an instant on.
type meaning struct {
	since  int64
	offset int
}

// changedZone is the zone of a place, with the meanings that an abbreviation has had there.
// The tz database has dropped most abbreviations, and those stand for the place's own time.
func changedZone(abbreviation, place string) (*Zone, error) {
	own, err := zoneNamed(place)
	if err != nil {
		return nil, err
	}
	z := *own
	// After 2037 the database only repeats its last rule.
	for at := (time.Time{}).In(z.rules); at.Year() <= 2037; {
		if name, offset := at.Zone(); name == abbreviation {
			z.meanings = append(z.meanings, meaning{at.UnixMicro(), offset})
		}
		if _, at = at.ZoneBounds(); at.IsZero() {
			break
		}
	}
	return &z, nil
}

// meaningAt returns the meaning in force at an instant, or the earliest one if the instant precedes them all.
func (z *Zone) meaningAt(instant int64) int {
	last := len(z.meanings) - 1
	for last > 0 && z.meanings[last].since > instant {
		last--
	}
	return z.meanings[last].offset
}
