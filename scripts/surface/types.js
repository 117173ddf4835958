// The exports of an entry point, and every type of ours that they reach, as the compiler sees the shipped declarations.
// Members are listed with the inherited ones, so moving one to a base type is no change.
import { ModifierFlags, ModuleKind, SignatureKind, SymbolFlags, TypeFormatFlags } from 'typescript/sync'

const inFull = TypeFormatFlags.NoTruncation | TypeFormatFlags.UseAliasDefinedOutsideCurrentScope
const hidden = ModifierFlags.Private | ModifierFlags.Protected
/** Users pass one, but make it by spreading one of ours, so a new member breaks nobody. */
const madeBySpreading = ['Blackboard']

export function compile(api, files) {
  return api.createProgram(files, { strict: true, module: ModuleKind.NodeNext, types: ['node'] })
}

/** The unions that the entry point `unionsOf` exports are printed under their names. */
export function typeFacts(program, file, dist, unionsOf = file) {
  const { checker } = program.getProject()
  const facts = []
  const walked = new Set()
  const exportsOf = (entry) => checker.getExportsOfModule(checker.getSymbolOfSourceFile(entry))
  const targetsOf = (entry) =>
    exportsOf(entry).map((alias) => [
      alias.name,
      alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias,
    ])
  const exported = exportsOf(file)
  const targets = new Map(targetsOf(file))

  const isOurs = (symbol) => symbol?.declarations[0]?.path.toLowerCase().startsWith(dist.toLowerCase())
  const isNamed = (symbol) => isOurs(symbol) && symbol.flags & (SymbolFlags.Interface | SymbolFlags.Class)
  const spell = (type, flags = 0) => withoutDefaults(checker.typeToString(type, undefined, inFull | flags))
  // The compiler spells out a union that is made from a table. Under its name, it can grow without changing its users.
  const unions = targetsOf(unionsOf)
    .filter(([, symbol]) => symbol.flags & SymbolFlags.TypeAlias)
    .map(([name, symbol]) => [spell(checker.getDeclaredTypeOfSymbol(symbol)), name])
    .filter(([text]) => /^".*"$/.test(text))
    .sort(([a], [b]) => b.length - a.length)
  const print = (type, flags) =>
    unions.reduce(
      (text, [union, name]) => text.replaceAll(`(${union})[]`, `${name}[]`).replaceAll(union, name),
      spell(type, flags),
    )

  /** Follows a type to the named ones in it. `isGiven` says that users make such values, and we receive them. */
  function reach(type, isGiven) {
    if (walked.has(`${type.id} ${isGiven}`)) return
    walked.add(`${type.id} ${isGiven}`)
    const alias = type.getAliasSymbol()
    const parts = [...type.getAliasTypeArguments(), ...(type.isTypeReference() ? checker.getTypeArguments(type) : [])]
    if (isOurs(alias)) addNamed(alias, isGiven)
    else if (type.isUnionType() || type.isIntersectionType()) parts.push(...type.getTypes())
    else if (isNamed(type.getSymbol())) addNamed(type.getSymbol(), isGiven)
    else if (type.isTypeParameter()) parts.push(checker.getConstraintOfTypeParameter(type))
    else if (type.isObjectType() && isOurs(type.getSymbol())) addMembers('', type, isGiven, () => {})
    for (const part of parts) if (part) reach(part, isGiven)
  }

  function addNamed(symbol, isGiven) {
    const isClass = Boolean(symbol.flags & SymbolFlags.Class)
    const given = isGiven && !isClass && !madeBySpreading.includes(symbol.name)
    if (walked.has(`symbol ${symbol.id} ${given}`)) return
    walked.add(`symbol ${symbol.id} ${given}`)
    const isShadowed = targets.has(symbol.name) && targets.get(symbol.name).id !== symbol.id
    const name = isShadowed ? `${symbol.name}(inner)` : symbol.name
    const type = checker.getDeclaredTypeOfSymbol(symbol)
    const declaration = symbol.declarations[0].resolve()
    const line = `${name}${printTypeParameters(declaration)} is a type`
    facts.push({ line })
    if (type.isObjectType() && isOurs(type.getSymbol())) {
      return addMembers(name, type, given, (fact, isRequired) =>
        facts.push({ ...fact, demandedBy: given && isRequired ? line : undefined }),
      )
    }
    const parts = type.isUnionType() || type.isIntersectionType() ? type.getTypes() : []
    if (type.isUnionType()) facts.push(...parts.map((part) => ({ line: `${name} may be ${print(part)}` })))
    else facts.push({ line: `${name} = ${print(type, TypeFormatFlags.InTypeAlias)}` })
    for (const part of type.isTypeReference() ? checker.getTypeArguments(type) : parts) reach(part, given)
  }

  function addMembers(owner, type, isGiven, add) {
    for (const signature of checker.getSignaturesOfType(type, SignatureKind.Call)) add(call(owner, signature, isGiven))
    for (const { keyType, valueType } of checker.getIndexInfosOfType(type)) {
      add({ line: `${owner}[${print(keyType)}]: ${print(valueType)}` })
      reach(valueType, isGiven)
    }
    for (const member of checker.getPropertiesOfType(type).filter(isPublic)) {
      const isRequired = !(member.flags & SymbolFlags.Optional)
      const name = `${owner}.${member.name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]')}${isRequired ? '' : '?'}`
      const declared = checker.getTypeOfSymbol(member)
      for (const fact of valueFacts(name, declared, isGiven, isRequired, checker.isReadonlySymbol(member))) {
        add(fact, isRequired)
      }
    }
  }

  /** What a class has from Error or Array belongs to the language. */
  function isPublic({ name, declarations: [first], declarations }) {
    if (name === 'prototype' || name.includes('#')) return false
    return !first || (isOurs({ declarations }) && !(first.resolve().modifierFlags & hidden))
  }

  function valueFacts(name, type, isGiven, isRequired = true, isReadonly = false) {
    const present = isRequired ? type : checker.getNonNullableType(type)
    const signatures = present.getAliasSymbol() ? [] : checker.getSignaturesOfType(present, SignatureKind.Call)
    if (signatures.length > 0) return signatures.map((signature) => call(name, signature, isGiven))
    reach(checker.getNonNullableType(type), isGiven)
    const text = isRequired ? print(type) : print(type).replace(/ \| undefined$/, '')
    return [{ line: `${name}: ${text}${isReadonly ? ' (readonly)' : ''}` }]
  }

  /** A signature still honours its former self if all that it has gained is optional parameters. */
  function call(name, signature, isGiven) {
    const parameters = signature.getParameters().map((symbol) => {
      const { questionToken, dotDotDotToken, name: binding } = symbol.declarations[0]?.resolve() ?? {}
      const type = checker.getTypeOfSymbol(symbol)
      reach(checker.getNonNullableType(type), !isGiven)
      const label = binding && !binding.text ? 'given' : symbol.name
      if (questionToken) return { isOptional: true, text: `${label}?: ${print(type).replace(/ \| undefined$/, '')}` }
      return { text: `${dotDotDotToken ? '...' : ''}${label}: ${print(type)}` }
    })
    const result = checker.getReturnTypeOfSignature(signature)
    reach(result, isGiven)
    const head = name + printTypeParameters(signature.declaration?.resolve())
    const lineOf = (list) => `${head}(${list.map(({ text }) => text).join(', ')}): ${print(result)}`
    const honours = parameters.flatMap(({ isOptional }, i) => (isOptional ? [lineOf(parameters.slice(0, i))] : []))
    return { line: lineOf(parameters), honours }
  }

  for (const alias of exported) {
    const { name } = alias
    const symbol = targets.get(name)
    const specifier = alias.declarations[0].resolve()
    const isValue = symbol.flags & SymbolFlags.Value && !specifier.isTypeOnly && !specifier.parent.parent?.isTypeOnly
    facts.push({
      line: `${name} is exported${isValue ? '' : ' as a type'}`,
      honours: [`${name} is exported as a type`],
    })
    if (symbol.flags & SymbolFlags.Type) addNamed(symbol, false)
    if (!isValue) continue
    const type = checker.getTypeOfSymbol(symbol)
    if (symbol.flags & SymbolFlags.Class) {
      const constructors = checker.getSignaturesOfType(type, SignatureKind.Construct)
      facts.push(...constructors.map((signature) => call(`${name}.constructor`, signature, false)))
      addMembers(`${name}.constructor`, type, false, (fact) => facts.push(fact))
    } else facts.push(...valueFacts(name, type, false))
  }
  return facts
}

/** Leaves out what the compiler adds to what was written. */
function withoutDefaults(text) {
  return text
    .replaceAll('<ArrayBufferLike>', '')
    .replaceAll(', any, any>', '>')
    .replace(/FastifyInstance<.*?FastifyTypeProviderDefault>/, 'FastifyInstance')
    .replace(/(?<=\?: [^;]*) \| undefined(?=;)/g, '')
}

function printTypeParameters(declaration) {
  const list = declaration?.typeParameters
  return list?.length ? `<${list.map((parameter) => parameter.getText()).join(', ')}>` : ''
}
