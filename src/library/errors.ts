import { Problem } from '../base/problem.js';
import { ZipspoutError } from '../client/error.js';

const VARIABLE = /\bZIPSPOUT_([A-Z\d_]+)/g;

/** A fault as the library's callers see it: they know a setting as an option, not as a variable. */
export function toLibraryError(error: unknown): ZipspoutError {
  const message = error instanceof Error ? error.message : String(error);
  const problem =
    error instanceof Problem ? error : new Problem('internal_error', message, { cause: error });
  const { code, status, cause } = problem;
  const errors = problem.errors.map((item) => ({ ...item, detail: nameOptions(item.detail) }));
  const result = new ZipspoutError(code, nameOptions(message), { status, errors });
  if (cause !== undefined) result.cause = cause;
  return result;
}

function nameOptions(text: string): string {
  return text.replace(VARIABLE, (_variable, name: string) => {
    const key = name.toLowerCase().replace(/_(.)/g, (_pair, first: string) => first.toUpperCase());
    return `the option "${key}"`;
  });
}
