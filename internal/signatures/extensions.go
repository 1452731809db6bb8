package signatures

import "strings"

// extensions lists the functions and operators of the extensions that most schemas use.
var extensions = map[string]string{
	"citext": `= <> < <= > >= ~ ~* !~ !~* ~~ ~~* !~~ !~~* citext min max strpos replace split_part translate
		regexp_match regexp_matches regexp_replace regexp_split_to_array regexp_split_to_table`,
	"pgcrypto": `gen_random_uuid gen_random_bytes gen_salt crypt digest hmac encrypt decrypt encrypt_iv decrypt_iv armor dearmor
		pgp_sym_encrypt pgp_sym_decrypt pgp_sym_encrypt_bytea pgp_sym_decrypt_bytea pgp_pub_encrypt pgp_pub_decrypt
		pgp_pub_encrypt_bytea pgp_pub_decrypt_bytea pgp_key_id pgp_armor_headers`,
	"uuid-ossp": `uuid_generate_v1 uuid_generate_v1mc uuid_generate_v3 uuid_generate_v4 uuid_generate_v5
		uuid_nil uuid_ns_dns uuid_ns_url uuid_ns_oid uuid_ns_x500`,
	"pg_trgm":  "similarity word_similarity strict_word_similarity show_trgm",
	"unaccent": "unaccent",
}

var extensionOf = func() map[string]string {
	all := map[string]string{}
	for extension, names := range extensions {
		for name := range strings.FieldsSeq(names) {
			all[name] = extension
		}
	}
	return all
}()

// ExtensionOf returns the extension that has a function or an operator of some name, or "".
func ExtensionOf(name string) string { return extensionOf[name] }
