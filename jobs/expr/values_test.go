package expr

import "testing"

type answerCase struct{ text, want string }

// checkAnswers evaluates over the test columns, or over one row if an expression reads none.
func checkAnswers(t *testing.T, cases []answerCase) {
	t.Helper()
	for _, c := range cases {
		rows := newTestRows()
		e, err := parseForm(c.text).build(rows.leaves)
		got := failure(err)
		if err == nil {
			if e.Sources() == 0 {
				rows.batch = rows.batch[:1]
			}
			got = rows.answer(e)
		}
		if got != c.want {
			t.Errorf("%s = %s, want %s", c.text, got, c.want)
		}
	}
}

func TestArithmetic(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(/ -7 2)`, "-3"},
		{`(% -7 2)`, "-1"},
		{`(mod 7.5 -2)`, "1.5"},
		{`(/ 7 2.0)`, "3.5000000000000000"},
		{`(* price (- 1 rate))`, "837.9300|99702.0250|-0.0092|NULL|17.2500|2.2500"},
		{`(* amount (+ 1 rate))`, "10699999999999999.9893|-10499999999999999.9895|1.0800|NULL|0.5000|-2.7500"},
		{`(+ units 1)`, "!22003"},
		{`(+ units 1.0)`, "9223372036854775808.0|0.0|1.0|-9223372036854775807.0|NULL|4294967298.0"},
		{`(- small)`, "!22003"},
		{`(abs small)`, "!22003"},
		{`(abs units)`, "!22003"},
		{`(abs count)`, "0|7|3|NULL|2|2"},
		{`(+ small 1)`, "-32767|1|NULL|8|32768|0"},
		{`(/ units -1)`, "!22003"},
		{`(% units -1)`, "0|0|0|0|NULL|0"},
		{`(/ 10 (- id 2))`, "!22012"},
		{`(/ 10 (nullif count 0))`, "NULL|-1|3|NULL|5|5"},
		{`(/ price rate)`, "!22012"},
		{`(/ 1 ratio)`, "!22012"},
		{`(* (::float8 '1e300') (::float8 '1e300'))`, "!22003"},
		{`(* (::float8 '1e-300') (::float8 '1e-300'))`, "!22003"},
		{`(+ (::float8 'inf') 1)`, "Infinity"},
		{`(+ 1 '2')`, "3"},
		{`(+ 1 '2.5')`, "!22P02"},
		{`(+ '1' '2')`, "!42725"},
		{`(+ id word)`, "!42883"},
		{`(% ratio 2)`, "!42883"},
		{`(round 2.5)`, "3"},
		{`(round ratio)`, "0|-2|NULL|10000000000|0|3"},
		{`(round price 1)`, "901.0|104949.5|0.0|0.0|17.3|2.5"},
		{`(round price -2)`, "900|104900|0|0|0|0"},
		{`(round ratio 1)`, "!42883"},
		{`(trunc -2.99 1)`, "-2.9"},
		{`(floor price)`, "901|104949|-1|0|17|2"},
		{`(ceiling price)`, "901|104950|0|0|18|3"},
		{`(sqrt 2)`, "1.4142135623730951"},
		{`(sqrt 2.0)`, "1.414213562373095"},
		{`(sqrt price)`, "!2201F"},
		{`(power 2 10)`, "1024"},
		{`(power 1.05 10)`, "1.6288946267774414"},
		{`(power -2.0 -3)`, "-0.1250000000000000"},
		{`(power 2.5 1.5)`, "3.9528470752104742"},
		{`(power 1234.5 2.5)`, "53546086.553980345"},
		{`(power 0 -1)`, "!2201F"},
		{`(power -8.0 0.5)`, "!2201F"},
	})
}

func TestComparisons(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(< rate 0.075)`, "t|t|f|NULL|t|f"},
		{`(= rate 0.071)`, "f|f|f|NULL|f|f"},
		{`(<> rate 0.071)`, "t|t|t|NULL|t|t"},
		{`(>= price -0.005)`, "t|t|f|t|t|t"},
		{`(< id 4294967297)`, "t|t|t|t|t|t"},
		{`(< units -9223372036854775808)`, "f|f|f|f|NULL|f"},
		{`(> units -9223372036854775808.5)`, "t|t|t|t|NULL|t"},
		{`(>= units 9223372036854775807.5)`, "f|f|f|f|NULL|f"},
		{`(< day (::timestamp '1996-02-29 00:00:01'))`, "t|t|t|NULL|f|f"},
		{`(= day moment)`, "t|f|f|NULL|NULL|f"},
		{`(= wide 1)`, "t|t|NULL|f|f|f"},
		{`(< ratio (::float8 'NaN'))`, "t|t|NULL|t|t|t"},
		{`(= code 'ab  ')`, "t|f|NULL|f|f|f"},
		{`(= code (::text 'ab '))`, "f|f|NULL|f|f|f"},
		{`(= (::bpchar,2 'ab') label)`, "f|t|f|NULL|f|f"},
		{`(= id word)`, "!42883"},
		{`(= id 'x')`, "!22P02"},
		{`(in count 2 3 2.5)`, "f|f|t|NULL|t|t"},
		{`(in units 0 4294967297 -9223372036854775808)`, "f|f|t|t|NULL|t"},
		{`(not (in count 2 NULL))`, "NULL|NULL|NULL|NULL|f|f"},
		{`(in 3 id count)`, "f|f|t|NULL|f|f"},
		{`(in 1 1.5 '2.5')`, "f"},
		{`(in wide 1 1.000 0.0750)`, "t|t|NULL|f|f|t"},
		{`(in word 'a' 'b' 'c' 'd' 'e' 'f' 'g' 'h' '12' '')`, "f|f|NULL|t|f|t"},
		{`(in id true)`, "!42883"},
		{`(is_distinct count small)`, "t|t|t|t|t|t"},
		{`(is_distinct wide 1)`, "f|f|t|t|t|t"},
		{`(and flag (> count 0))`, "f|f|NULL|NULL|NULL|f"},
		{`(or flag (> count 2))`, "t|f|t|t|NULL|f"},
		{`(and id flag)`, "!42804"},
	})
}

func TestConditionals(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(case (<> id 2) (/ 10 (- id 2)) 1)`, "-10|1|10|5|3|2"},
		{`(case flag 'yes' (not flag) 'no' NULL)`, "yes|no|NULL|yes|NULL|no"},
		{`(case false (/ 1 0) 7)`, "7"},
		{`(case (> id 3) (/ 1 0) 7)`, "!22012"},
		{`(case flag id word)`, "!42804"},
		{`(or (= count 0) (> (/ 6 count) 2))`, "t|f|f|NULL|t|t"},
		{`(coalesce count small (/ id 0))`, "0|-7|3|7|2|2"},
		{`(coalesce NULL word 'none')`, "apple|Äpfel|none|| a_b% |12"},
		{`(nullif id 2.0)`, "1|NULL|3|4|5|6"},
		{`(nullif day moment)`, "NULL|1996-02-29|1969-12-31|NULL|2021-01-03|2000-12-31"},
		{`(greatest count small NULL)`, "0|0|3|7|32767|2"},
		{`(least word label)`, "apple|ab |a%|| a_b% |12"},
	})
}

func TestCasts(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(::int4 price)`, "901|104950|0|0|17|3"},
		{`(::int8 ratio)`, "0|-2|NULL|10000000000|0|3"},
		{`(::int4 ratio)`, "!22003"},
		{`(::int8 (::float8 '9223372036854775808'))`, "!22003"},
		{`(::numeric (/ (::float8 1) 3))`, "0.333333333333333"},
		{`(::numeric,4,2 100)`, "!22003"},
		{`(::numeric,30,2 wide)`, "1.00|1.00|NULL|-123456789012345678901.50|0.00|0.08"},
		{`(::numeric,20,2 wide)`, "!22003"},
		{`(::text flag)`, "true|false|NULL|true|NULL|false"},
		{`(::bool count)`, "f|t|t|NULL|t|t"},
		{`(::varchar,2 word)`, "ap|Äp|NULL|| a|12"},
		{`(::varchar,2 'abc')`, "ab"},
		{`(::int4 word)`, "!22P02"},
		{`(::numeric (::text rate))`, "0.07|0.05|0.08|NULL|0.00|0.10"},
		{`(::date moment)`, "1996-01-31|1996-02-29|1969-12-31|2024-12-30|NULL|2001-01-01"},
		{`(::date id)`, "!42846"},
		{`(::int8 flag)`, "!42846"},
	})
}

func TestText(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(|| code id)`, "ab1|AIR2|NULL|abcd4|5|126"},
		{`(|| 1 2)`, "!42883"},
		{`(concat code NULL flag)`, "ab  t|AIR f||abcdt|    |12  f"},
		{`(length word)`, "5|5|NULL|0|6|2"},
		{`(length id)`, "!42883"},
		{`(upper 'äb')`, "ÄB"},
		{`(substring 'Äpfel' 0 3)`, "Äp"},
		{`(substr 'Äpfel' 4)`, "el"},
		{`(substr word 1 -1)`, "!22011"},
		{`(left 'Äpfel' -2)`, "Äpf"},
		{`(right 'Äpfel' 9)`, "Äpfel"},
		{`(right 'Äpfel' -1)`, "pfel"},
		{`(btrim 'xäaxä' 'äx')`, "a"},
		{`(ltrim '  a ')`, "a "},
		{`(lpad '7' 4 'äb')`, "äbä7"},
		{`(rpad word 2000000000)`, "!54000"},
		{`(replace 'banana' 'an' '')`, "ba"},
		{`(replace 'ab' '' 'x')`, "ab"},
		{`(strpos word 'p')`, "2|2|NULL|0|0|0"},
		{`(like word '_p%l%')`, "t|t|NULL|f|f|f"},
		{`(like word '%a\_b\%%')`, "f|f|NULL|f|t|f"},
		{`(like word '%#%%' '#')`, "f|f|NULL|f|t|f"},
		{`(like word label)`, "t|f|NULL|NULL|f|t"},
		{`(ilike word 'äP%')`, "f|t|NULL|f|f|f"},
		{`(like code '%b')`, "f|f|NULL|f|f|f"},
		{`(like (coalesce code 'b') '%b')`, "f|f|t|f|f|f"},
		{`(like code 'ab__')`, "t|f|NULL|t|f|f"},
		{`(like word 'a\')`, "!22025"},
		{`(like word 'a' 'ab')`, "!22025"},
		{`(like id '1')`, "!42883"},
		{`(no_such_function word)`, "!42883"},
	})
}

func TestDatesAndTimes(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(::date (later day 1 0 0))`, "1996-02-29|1996-03-29|1970-01-31|NULL|2021-02-03|2001-01-31"},
		{`(later (::date '1996-02-29') -12 1 -1)`, "1995-02-28 23:59:59.999999"},
		{`(- day '1970-01-01')`, "9526|9555|-1|NULL|18630|11322"},
		{`(+ 1 (::date '1996-02-28'))`, "1996-02-29"},
		{`(+ day day)`, "!42883"},
		{`(+ day units)`, "!42883"},
		{`(+ day '1')`, "!42725"},
		{`(extract 'YEAR' day)`, "1996|1996|1969|NULL|2021|2000"},
		{`(extract 'week' day)`, "5|9|1|NULL|53|52"},
		{`(extract 'isoyear' moment)`, "1996|1996|1970|2025|NULL|2001"},
		{`(extract 'dow' day)`, "3|4|3|NULL|0|0"},
		{`(extract 'century' day)`, "20|20|20|NULL|21|20"},
		{`(extract 'mins' moment)`, "0|59|30|2|NULL|0"},
		{`(extract 'second' moment)`, "0.000000|59.500000|0.000000|3.000004|NULL|0.000000"},
		{`(extract 'epoch' (::date '1969-12-31'))`, "-86400"},
		{`(extract 'hour' day)`, "!0A000"},
		{`(extract 'fortnight' day)`, "!22023"},
		{`(date_part 'hour' day)`, "0|0|0|NULL|0|0"},
		{`(date_trunc 'quarter' (::timestamp '1996-06-30 10:00'))`, "1996-04-01 00:00:00"},
		{`(date_trunc 'century' (::timestamp '2000-06-30'))`, "1901-01-01 00:00:00"},
		{`(date_trunc 'hour' (::timestamp '1969-12-31 12:30'))`, "1969-12-31 12:00:00"},
	})
}

// These are the places where PostgreSQL can do more.
func TestLimits(t *testing.T) {
	checkAnswers(t, []answerCase{
		{`(* (* units units) 10.0)`, "!22003"},
		{`(power 10.0 131072)`, "!22003"},
		{`(+ day 3000000)`, "!22008"},
		{`(later day 120000 0 0)`, "!22008"},
		{`(date_trunc 'decade' (::timestamp '4713-01-01 BC'))`, "!22008"},
		{`(extract word day)`, "!0A000"},
		{`(to_tsvector word)`, "!0A000"},
	})
}
