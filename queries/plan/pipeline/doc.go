// Package pipeline assembles a job's chain. It takes steps in the order that the search has chosen, drops
// or delays those that are optional, and gives a program.Chain whose sides have their places in the job.
// In a finished program it also narrows the sums that parts hand on. It knows no costs, only the rows that each step is expected to give.
package pipeline
