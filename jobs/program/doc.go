// Package program declares a query's plan as plain data: parts made of jobs, each a
// chain of steps over sources that ends in a reducer and a finish.
//
// The planner writes a Program, and every scheduler reads one. Sort keys, aggregates,
// windows and frames are declared here for the binder too. The package computes
// nothing but facts about a plan, such as the sources that a step needs, and touches no row.
package program
