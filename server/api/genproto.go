//go:build neverbuilt

package api

// One of Pebble's dependencies asks for a genproto from before gRPC's packages were split out of it. This import
// keeps a later one in go.mod, without which a module that uses rpkdb finds those packages in two places.
import _ "google.golang.org/genproto/protobuf/ptype"
