package sqlgen

import "strings"

// The kinds of arrays are a for integers, g for texts and e for instants. Only A has several dimensions, or other bounds.
const arrayKinds = "aAge"

func (k kind) isArray() bool { return strings.ContainsRune(arrayKinds, rune(k)) }

func init() {
	domains = append(domains,
		domain{'a', "integer[]", listed("{}|{1}|{2}|{10}|{1,2}|{1,10}|{2,1,2}|{-1,NULL}|{NULL}|{0,1,2,3,4,5}")},
		domain{'A', "integer[]", listed("{}|{1,2}|[0:1]={1,2}|{{1,2}}|{{1},{2}}|{{1,2},{3,NULL}}|[-1:-1][2:3]={{5,1}}|{2147483647}")},
		domain{'g', "text[]", listed(`{}|{a}|{a,b}|{"a b"}|{ab,a}|{""}|{NULL,"NULL"}|{"a,b,c",né}|{"\"q\"","back\\slash"}|{10,b}`)},
		domain{'e', "timestamptz[]", listed(`{}|{"2020-03-08 07:00+00"}|{"2020-01-31 00:00+00",NULL}|{"2021-11-07 05:30+00","2021-11-07 06:30+00"}`)},
	)
	safeTemplates = append(safeTemplates, parseTemplates(`
a ARRAY[$i::int{|, $i::int}] ;; array_{append|remove}($a, $i::int) ;; array_cat($a, $a) ;; $a[$i::int : {|2|$i::int}] ;; array_positions($g, $t::text) ;; array_replace($a, $i::int, $i::int)
g ARRAY[$t::text, $t::text] ;; string_to_array($t, {','|' '}) ;; {$a|$e}::text[] ;; array_prepend($t::text, $g) ;; $g[:2]
e ARRAY[$z] ;; ARRAY[$s]::timestamptz[] ;; $e || $z
b $i `+comparison+` {ANY|ALL} ($A) ;; $i = ANY ($a) ;; $t {=|<|LIKE} ANY (array_remove($g, 'back\slash')) ;; $z = ANY ($e) ;; $A {@>|<@|&&} $A ;; $g {@>|&&} $g
b coalesce(($i::int, $t::text)) `+comparison+` coalesce(($i::int, $t::text)) ;; coalesce(($x, $i)) IS {|NOT} NULL
i $a[$i::int] % 100 ;; cardinality({$A|$g}) ;; array_{length|lower|upper}($A, {1|2}) ;; array_position($a, $i::int)
t $g[{1|2}] ;; left(array_to_string({$A|$g|$e}, '-'{|, '*'}), 30) ;; left(ROW($i, $t, $g, $z)::text, 60) ;; array_dims($A)
z $e[1]
`)...)
	riskyTemplates = append(riskyTemplates, parseTemplates(`
A $A || {$A|$i::int} ;; $i::int || $A ;; ARRAY[$A, $A] ;; $A[$i::int:$i::int]{|[1:1]|[2]} ;; trim_array($A, $i::int) ;; array_remove($A, 1) ;; $A::int2[] ;; $g::int[] ;; array_fill(1, $a[:2])
i $A[$i::int]{|[$i::int]} ;; array_position($A, $i::int{|, $i::int}) ;; array_ndims($A)
e $e::text::timestamptz[] ;; $e::{date|time|timestamp}[]
`)...)
}
