// Package release checks what is shipped, under the build tag release: the installed program, the archive,
// the manual's commands, and that nothing once offered has gone.
package release
