package plan

import "rpkdb/queries/bind"

func (p *planner) openPartitioned(*bind.Select) bool { return false }

func (p *planner) addFed(int, string) bool { return false }
