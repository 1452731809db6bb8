// Package jobs runs the jobs of a program in one process. A job is one pass over a
// driver, through a chain of mappers, into reducers and a finish.
//
// It takes a program.Program and the version that it was planned for, and gives rows.
// It reads blocks and RPK lists, holds memory under the query's grant, and writes only temporary files.
// A batch holds only the positions of its rows, a vector per joined source; a column is fetched by the step that first needs it.
//
// State has three lifetimes: an Execution lasts for a query or a task, a run for one of its jobs, and a worker for one thread's part in one pass.
//
// Local runs a whole program. The other Schedulers cut one into Tasks, and put their results together with merge.go and imports.go.
//
// docs/architecture.md says where a new join step goes.
package jobs
