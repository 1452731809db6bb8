// Runs a script at most once, and finds out how it ended if its reply does not come.

import {call} from './common.js';

const attempts = 3, pauseMS = 500, patienceMS = 10000;

// runOnce returns the server's response, or else {unknown, ticket}. Either has a cause if the run was stopped or its reply lost.
export async function runOnce(request, signal) {
  let ticket;
  try {
    ticket = await call('ticket', {}, signal);
    sessionStorage.setItem('ticket', ticket);
    const response = await call('run', {...request, ticket}, signal);
    sessionStorage.removeItem('ticket');
    return response;
  } catch (error) {
    const cause = signal.aborted ? 'Stop was pressed.' : error.cause ? 'The run got no reply.' : error.message;
    return {cause, ...ticket ? await outcomeOf(ticket) : {verdict: 'Nothing was run.'}};
  }
}

// outcomeOf also stops the run.
export async function outcomeOf(ticket) {
  for (let attempt = 1; ; attempt++) {
    try {
      const response = await call('outcome', {ticket}, AbortSignal.timeout(patienceMS));
      sessionStorage.removeItem('ticket');
      return response;
    } catch (error) {
      if (attempt === attempts) return {unknown: error.message, ticket};
      await new Promise(resolve => setTimeout(resolve, pauseMS));
    }
  }
}

// unfinishedRun returns the ticket of a run that a reload has cut short, or null. It does so once.
export function unfinishedRun() {
  const ticket = sessionStorage.getItem('ticket');
  sessionStorage.removeItem('ticket');
  return ticket;
}
