package sqlgen

import "strings"

// A template is SQL in which $ and a kind stands for an expression, and {a|b} for a choice.
// $x is one orderable kind throughout, and gives its kind to a result of kind x.
type template struct {
	result kind
	sql    string
}

func parseTemplates(text string) (list []template) {
	for line := range strings.Lines(strings.TrimSpace(text)) {
		for sql := range strings.SplitSeq(strings.TrimSpace(line[2:]), " ;; ") {
			list = append(list, template{kind(line[0]), sql})
		}
	}
	return list
}

const (
	comparison = "{=|=|<>|<|<=|>|>=}"
	zone       = "{'UTC'|'America/New_York'|'Asia/Kolkata'|'europe/london'|'PST'|'UTC+3'}"
	dayUnit    = "{'year'|'quarter'|'month'|'week'|'day'}"
	// finite is for age, whose answer at infinity means nothing in PostgreSQL 15.
	finite     = "nullif(nullif({$S|$D::timestamp}, 'infinity'), '-infinity')"
	clockUnit  = "{'hour'|'minute'|'second'|'milliseconds'}"
	dayField   = "{year|isoyear|quarter|month|week|day|dow|isodow|doy|decade|century}"
	timeLayout = `{'YYYY-MM-DD'|'FMMonth FMDDth, YYYY'|'Dy DD Mon YY'|'HH24:MI:SS.US'|'HH12:MI am'|'IYYY-"W"IW-ID'|'Day|Month|Q'|'DDD WW W D J CC'|'YYYYMMDD MS SSSS'|'TZ OF TZH:TZM'}`
)

// safeTemplates never fail, and give the same value whatever the scale of a numeric.
var safeTemplates = parseTemplates(`
b $x ` + comparison + ` $x ;; $x ` + comparison + ` $x ;; $i ` + comparison + ` $i ;; $x IS {|NOT} NULL ;; $x IS {|NOT} DISTINCT FROM $x
b $x {|NOT} BETWEEN {|||SYMMETRIC} $x AND $x ;; $x {|NOT} IN ($x, $x, $x) ;; $i {|NOT} IN ({1, 2, 3|0, NULL|5}) ;; $x ` + comparison + ` {ANY|ALL} (ARRAY[$x, $x])
b $b AND $b ;; $b OR $b ;; NOT $b ;; $b IS {|NOT} {TRUE|FALSE|UNKNOWN} ;; ($i, $x) ` + comparison + ` ($i, $x) ;; ($i, $t) {|NOT} IN (($i, $t), (1, 'a'))
b $I ` + comparison + ` $N ;; $n ` + comparison + ` $F ;; $R ` + comparison + ` $n ;; $D ` + comparison + ` $S ;; $z ` + comparison + ` {$D|$S|'2020-03-08 02:00'}
b $t {|NOT} {LIKE|ILIKE} {'a%'|'%b%'|'_b_'|'%'|'a\%b'|''} ;; $c {=|<} {$t|'ab  '} ;; $c LIKE {'ab%'|'ab'|'a___'} ;; starts_with($t, $t)
b $t {~|!~|~*} {'^a'|'b$'|'[a-c]{2}'|'\d+'|'^(a|ab)c?$'} ;; $t SIMILAR TO {'a%'|'(a|b)+c?'|'_b_'}
x CASE WHEN $b THEN $x {|WHEN $b THEN $x} {|ELSE $x} END ;; CASE $i WHEN 1 THEN $x WHEN $i THEN $x END ;; coalesce($x, $x) ;; nullif($x, $x) ;; {greatest|least}($x, $x)
i $i {+|-} $i ;; $i % 100 * ($i % 10) ;; $i {/|%} nullif($i, 0) ;; abs($i) ;; ($I % 7)::int ;; $n::int ;; $f::int ;; $b::int ;; $i {&|#} $i
i CASE WHEN $i <> 0 THEN 1 ELSE 0 END ;; length($t) ;; position($t IN $t) ;; ascii($t) ;; octet_length({$t|$y|$c}) ;; ($d - $d) % 100 ;; width_bucket($n, 0, 10, 4)
i nullif(nullif(extract(` + dayField + ` FROM {$D|$S|$z}), 'Infinity'), '-Infinity')::int ;; extract({hour|minute} FROM {$s|$z|$h|$v})::int
n $n {+|-} {$n|$i} ;; round($n % 10 * ($n % 10), 3) ;; round($n / 4, 2) ;; {round|trunc}($n{|, 1|, -1}) ;; {floor|ceil|abs|sign}($n) ;; $i::numeric ;; $n::numeric(12,1)
n extract(second FROM {$s|$h|$v})::numeric(9,3) ;; $f::numeric(12,3)
N $I::numeric {+|-} $n ;; $n * $n ;; $I::numeric * $i ;; extract(epoch FROM {$S|$z|$v|$D})
f $f {+|-} $f ;; $f * 0.5 ;; $i::float8 ;; {floor|ceil|abs|round}($f) ;; $r + $i ;; date_part('month', $d)
F $I::float8 ;; $N::float8 ;; $R::float8 ;; sqrt(abs($F))
r $i::real ;; abs($r)
t left($t || $t, 30) ;; $t || $i ;; lower($t) ;; upper(md5($t)) ;; substr($t, $i::int{|, 2}) ;; {left|right}($t, $i::int) ;; {btrim|ltrim|rtrim}($t{|, 'a'}) ;; reverse($t)
t {lpad|rpad}($t, 5{|, 'xy'}) ;; replace($t, 'a', 'zz') ;; split_part($t, ',', {1|2|-1}) ;; translate($t, 'abc', 'x') ;; concat($t, $i, $d) ;; concat_ws('-', $t, $b, $i)
t {$I|$D|$S|$z|$h|$u|$y|$c|$b}::text ;; to_char({$s|$z|$d}, ` + timeLayout + `) ;; encode($y, {'hex'|'base64'|'escape'}) ;; regexp_replace($t, '[ab]', '<\&>'{|, 'g'})
c $t::char(4)
d $d {+|-} ($i % 100)::int ;; {$s|$z}::date ;; make_date(2020, 2, 1 + abs($i % 28)::int)
s {$s|$d} {+|-} $v ;; $d + $h ;; date_trunc({` + dayUnit + `|` + clockUnit + `}, $s) ;; $z AT TIME ZONE ` + zone + ` ;; {$d|$z}::timestamp ;; date_bin('15 minutes', $s, timestamp '1960-01-01')
z $z {+|-} $v ;; date_trunc(` + dayUnit + `, {$z|$d}) ;; date_trunc(` + clockUnit + `, $z) ;; $s AT TIME ZONE ` + zone + ` ;; {$d|$s}::timestamptz
h $h {+|-} $v ;; {$s|$z}::time
v $h - $h ;; $i % 10 * interval '7 minutes'
w set_masklen($w, {8|24}) ;; {broadcast|netmask}($w) ;; $w::cidr::inet ;; ~ $w
b $w {<<|<<=|>>|>>=|&&} $w ;; ($d, $d) OVERLAPS ($s, $v) ;; isfinite({$D|$S})
t host($w) ;; $w::text ;; format('%2$L %1$-6s|', $t, $i)
y $y || $y ;; sha256($y)
`)

// riskyTemplates are tried on one row at a time, where both systems must give one value or one error.
var riskyTemplates = parseTemplates(`
I {$I|$i} {+|-|*|/|%} {$I|$i} ;; -$I ;; abs($I) ;; {$I|$N|$F|$R|$t|$j}::{smallint|int|bigint} ;; $D - $D ;; scale($n) ;; $I & $I
N {$N|$I} {+|-|%} $N ;; $n * {$N|$I} ;; div($N, $n) ;; {$N|$I|$f|$R|$t}::numeric({5,2|18,4|38,6}) ;; {round|trunc}($N, $i::int) ;; trim_scale($N)
~ $N / $n ;; sqrt($N) ;; {ln|log|exp}({$n|$f}) ;; {ln|log}({$N|$F}) ;; log($n, $n) ;; power($f, $f) ;; power($n, $i % 5) ;; cbrt($F) ;; {sin|cos|atan|asin|acos|degrees|radians}($f) ;; atan2($f, $f)
F {$F|$R|$I} {+|-|*|/} {$F|$R} ;; $R {+|*} $n ;; {$F|$N|$I|$t}::real ;; -$R ;; {sign|round|trunc|abs}({$F|$R}) ;; coalesce($R, $i) ;; nullif($R, $n) ;; date_part({'epoch'|'second'|'hour'}, {$s|$z|$v|$h})
i width_bucket({$F|$f}, $f, $f, $i::int) ;; width_bucket($N, $n, $n, $i::int) ;; length($y) ;; regexp_count($t, {'a'|'b*'|'[[:alpha:]]+'})
n extract({epoch|millennium|century|decade|year|quarter|month|day|hour|minute|second|milliseconds|microseconds} FROM {$v|$S|$z}) ;; extract({timezone|timezone_hour|timezone_minute} FROM $z) ;; extract({epoch|hour|second} FROM $h)
t {$F|$R|$N|$n|$v|$j|$k}::text ;; $x::varchar(3) ;; substr($t, $i::int, $i::int) ;; overlay($t PLACING $t FROM $i::int {|FOR $i::int}) ;; repeat($t, $i::int) ;; split_part($t, $t, $i::int) ;; chr($i::int * 20)
t initcap(replace($t, 'é', 'e')) ;; to_hex($I::bigint) ;; format({'%s and %s'|'%%%s'|'%s %s %s'|'%d'}, $x, $z) ;; $t || {$z|$v|$b|$F} ;; concat($c, $z, $y) ;; md5($y) ;; convert_from($y, 'UTF8') ;; lpad($t, $i::int, $t)
t substring($t FROM {'b+'|'(a)(b)'|'^.'|'(x)?a'}) ;; regexp_substr($t, {'\w+'|'a.*?c'|'\s'}) ;; regexp_replace($t, {'(a)(b)?'|'b*'|'^'|'\s+'|'A'}, {''|'\2\1'|'-'|'\\'}{|, 'g'|, 'gi'})
t to_char({$n|$i|$N|$f|$I|$r}, {'999'|'FM999'|'9,999.99'|'FM9,999.99'|'0000'|'FM990.00'|'S999D9'|'999S'|'999.9MI'|'SG999'|'$9990.09'|'FM0.999'|'99%'|'9G999G999'|'FM$999,999,990.00'|'L99'|'9.9'})
t to_char($S, {'YYYY Y,YYY YY'|'FMDay, FMDD FMMonth'|'MONTH month RM rm'|'DDDTH A.M. BC'|'FF1 FF4 IDDD I'|''|'"Q"Q \"yyyy\"'}) ;; to_char({$v|$h}, {'HH24:MI:SS'|'YYYY-MM-DD HH:MI MS'|'FMHH24 AM'})
t {$j|$k} {->|->>} {'a'|'b'|'ab'|0|1|-1|$t} ;; {$j|$k} {#>|#>>} {'\{b,2,c\}'|'\{a,a,0\}'|'\{\}'|'\{-1\}'} ;; jsonb_typeof($j) ;; json_extract_path_text($k, 'b', '1') ;; $k::jsonb ;; $j::json
b $j {=|<>} $j ;; $j ? {'a'|'b'} ;; {$j|$t|$I::int}::boolean ;; $v ` + comparison + ` $v ;; $x = ANY ('\{\}') ;; $i = ANY ('\{1, 2,NULL\}') ;; isfinite($D) ;; jsonb_array_length($j) > 1
D $D {+|-} $I::int ;; make_date($I::int, $i::int, $i::int) ;; to_date(to_char($D, 'DD Mon YYYY'), 'DD Mon YYYY') ;; to_date({'2020-2-30'|'20-1-5'|'1999/12/31 x'|'2020'|'x'}, 'YYYY-MM-DD') ;; to_date('311299', 'DDMMYY')
S $S {+|-} $v ;; date_trunc({'millennium'|'century'|'decade'|'week'}, $S) ;; $S::timestamp({0|2}) ;; make_timestamp(2020, $i::int, 3, $i::int, 5, $f) ;; $z AT TIME ZONE interval {'5:30'|'-8:00'}
z to_timestamp({$f|$I|$n}) ;; date_trunc(` + dayUnit + `, $z, ` + zone + `) ;; $z::text::timestamptz ;; $s::text::timestamptz ;; make_timestamptz(2020, 3, 8, $i::int, 30, 0{|, 'Asia/Tokyo'}) ;; coalesce($z, $d) ;; greatest($s, $z)
z to_timestamp(to_char($s, 'YYYYMMDD HH12:MI:SS.MS PM'), 'YYYYMMDD HH12:MI:SS.MS PM') ;; to_timestamp('2020-03-08 02:30 -05:30', {'YYYY-MM-DD HH24:MI'|'YYYY-MM-DD HH24:MI TZH:TZM'}) ;; nullif($s, $z)
h $v::time ;; $h::time(0) ;; make_time($i::int, $i::int, $f)
v $v {+|-} $v ;; -$v ;; $v {*|/} {$f|$n|$i} ;; {$s|$z|$d} - {$s|$z} ;; $S - $S ;; age(` + finite + `, ` + finite + `) ;; age($z, {$z|$d}) ;; justify_{days|hours|interval}($v * $i) ;; $h::interval
v date_trunc({'year'|'month'|'day'|'hour'|'second'}, $v) ;; $v::interval {year|day|hour to minute|second(0)} ;; make_interval(days => $i::int, secs => $f) ;; $v::text::interval
y decode(encode($y, 'base64'), 'base64') ;; $t::bytea ;; convert_to($t, 'UTF8') ;; decode($t, 'hex')
w $w {+|-} greatest($I, -9223372036854775807) ;; $w & $w ;; inet_merge($w, $w)::inet ;; $t::inet
N {gcd|lcm}($I, $I) ;; $I << ($i::int) ;; $w - $w ;; $N * $N
N to_number({'12.5'|'-1,234'|'1 2 3'|'<7>'|'5-'|'$.50'|'+1.239x'|$t}, {'999'|'99.99'|'9,999'|'S9G999D9'|'99MI'|'9PR'|'L9.99'|'FM9999S'|'SG99'|'9 9 9'})
u upper($u::text)::uuid ;; $t::uuid
`)

// choose replaces each {a|b} of a template. Braces and bars within quotes, or after a backslash, are text.
func (d dice) choose(sql string) string {
	var out strings.Builder
	for at := 0; at < len(sql); at++ {
		switch c := sql[at]; {
		case c == '\\' && at+1 < len(sql) && (sql[at+1] == '{' || sql[at+1] == '}'):
			at++
			out.WriteByte(sql[at])
		case c == '{' && (at == 0 || sql[at-1] != ']'):
			choices, length := cutChoices(sql[at:])
			out.WriteString(d.choose(pick(d, choices)))
			at += length - 1
		default:
			out.WriteByte(c)
		}
	}
	return out.String()
}

// cutChoices reads the choice that text starts with.
func cutChoices(text string) (choices []string, length int) {
	start, depth, isQuoted := 1, 0, false
	for at := 0; ; at++ {
		switch c := text[at]; {
		case c == '\'':
			isQuoted = !isQuoted
		case isQuoted:
		case c == '{':
			depth++
		case c == '}' && depth > 1:
			depth--
		case c == '}':
			return append(choices, text[start:at]), at + 1
		case c == '|' && depth == 1:
			choices, start = append(choices, text[start:at]), at+1
		}
	}
}
