/** The range of versions of each package that an integration works with. */
export type Supported<Name extends string = string> = Readonly<Record<Name, string>>;

export function unsupported<Name extends string>(
  supports: Supported<Name>,
  name: NoInfer<Name>,
  fault: string,
): Error {
  return new Error(
    `Baton cannot guard this version of ${name}: ${fault}. It supports ${supports[name]}`,
  );
}

/** Throws unless `holder` has these members, which its package does not promise to keep. */
export function requireMembers<Name extends string>(
  supports: Supported<Name>,
  name: NoInfer<Name>,
  holder: object,
  ...members: string[]
): void {
  const missing = members.find((member) => !(member in holder));
  if (missing) throw unsupported(supports, name, `its member ${missing} is gone`);
}
