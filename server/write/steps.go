package write

// Step ends one part of a statement as Flush would, except that its foreign keys need hold only at the statement's end.
func (s *Statement) Step() error {
	if err := s.runActions(); err != nil {
		return err
	}
	return s.checkUnique()
}
